//! Runs a scenario as a user of the library would, and reads its files.

use slotnet::{Error, Scenario, Summary};
use std::collections::HashMap;
use tempfile::TempDir;

pub struct Row(HashMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or_else(|_| panic!("{column} of {:?}", self.0))
    }
}

pub struct Outcome {
    pub folder: TempDir,
    pub summary: Summary,
}

/// A folder with these files. The first is named `scenario.toml`.
pub fn write(scenario: &str, files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("scenario.toml", scenario)].iter().chain(files) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

impl Outcome {
    fn of_path(path: &std::path::Path, options: &[(&str, &str)]) -> Result<Outcome, Error> {
        let folder = tempfile::tempdir().unwrap();
        let mut scenario = Scenario::read(path)?.with("out", folder.path().to_str().unwrap())?;
        for (key, value) in options {
            scenario = scenario.with(key, value)?;
        }
        if let Err(refusal @ Error::Input(_)) = scenario.simulate(drop) {
            return Err(refusal);
        }
        let summary = serde_json::from_slice(&std::fs::read(folder.path().join("summary.json")).unwrap());
        Ok(Outcome { folder, summary: summary.unwrap() })
    }

    pub fn of_example(name: &str, options: &[(&str, &str)]) -> Outcome {
        let outcome = Outcome::of_path(format!("examples/{name}.toml").as_ref(), options).unwrap();
        assert!(outcome.summary.is_success(), "{}", outcome.summary);
        outcome
    }

    /// Flows may be unfinished.
    pub fn of(scenario: &str, files: &[(&str, &str)]) -> Outcome {
        Outcome::attempt(scenario, files).unwrap()
    }

    pub fn attempt(scenario: &str, files: &[(&str, &str)]) -> Result<Outcome, Error> {
        Outcome::of_path(&write(scenario, files).path().join("scenario.toml"), &[])
    }

    /// Runs the scenario that was saved with it.
    pub fn repeated(&self) -> Outcome {
        Outcome::of_path(&self.folder.path().join("scenario.toml"), &[]).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    pub fn rows(&self, name: &str) -> Vec<Row> {
        let mut reader = csv::Reader::from_path(self.folder.path().join(name)).unwrap();
        reader.deserialize().map(|row| Row(row.unwrap())).collect()
    }
}

#[track_caller]
pub fn assert_refused(scenario: &str, files: &[(&str, &str)], expected: &str) {
    let refusal = Outcome::attempt(scenario, files).err();
    let message = refusal.unwrap_or_else(|| panic!("not refused: {scenario} {files:?}")).to_string();
    assert!(message.contains(expected), "{message}");
}

pub fn sum<'a>(rows: impl IntoIterator<Item = &'a Row>, column: &str) -> f64 {
    rows.into_iter().map(|row| row.number(column)).sum()
}
