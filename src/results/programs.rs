//! What results say of users' programs.

use crate::units::show_seconds;
use serde::{Deserialize, Serialize};
use std::fmt;

/// Of standard output, and of standard error.
const SHOWN_LINES: [usize; 2] = [10, 5];
const SHOWN_CHARACTERS: usize = 200;
/// The shown lines are looked for in so many of the last bytes.
const TAIL_BYTES: usize = 1 << 16;

/// How a program came out.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ProgramSummary {
    pub name: String,
    pub host: String,
    /// Its exit status, or 128 plus the signal that ended it. `None` if the run ended it, or it never started.
    pub status: Option<i32>,
    /// In emulated time.
    pub ended_s: Option<f64>,
    /// Of its output, for the printed summary.
    #[serde(skip)]
    #[doc(hidden)]
    pub last_lines: Vec<String>,
}

/// Where a result folder has a program's standard output and standard error.
pub fn output_files(program: &str) -> [String; 2] {
    ["out", "err"].map(|stream| format!("programs/{program}.{stream}"))
}

/// Spells out the characters that would command a terminal.
pub fn harmless(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars() {
        match c.is_control() && !['\t', '\n'].contains(&c) {
            true => shown.extend(c.escape_default()),
            false => shown.push(c),
        }
    }
    shown
}

/// The last that are not blank. A carriage return ends a line too, as programs draw their progress with it.
pub fn last_lines(output: &[u8], count: usize) -> Vec<String> {
    let tail = String::from_utf8_lossy(&output[output.len().saturating_sub(TAIL_BYTES)..]);
    let shorten = |line: &str| match line.char_indices().nth(SHOWN_CHARACTERS) {
        Some((end, _)) => harmless(&line[..end]) + " ...",
        None => harmless(line),
    };
    let lines = tail.rsplit(['\n', '\r']).map(str::trim_end).filter(|line| !line.is_empty());
    let mut lines: Vec<String> = lines.take(count).map(shorten).collect();
    lines.reverse();
    lines
}

impl ProgramSummary {
    pub(crate) fn keep_last_lines(&mut self, outputs: [&[u8]; 2]) {
        let lines =
            outputs.into_iter().zip(SHOWN_LINES).flat_map(|(output, count)| last_lines(output, count));
        self.last_lines = lines.collect();
    }
}

impl fmt::Display for ProgramSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "program {} on {}: ", self.name, self.host)?;
        match self.status {
            Some(status) => write!(f, "exit status {status}")?,
            None => write!(f, "ended with the run")?,
        }
        writeln!(
            f,
            "{}",
            self.ended_s.map(|time| format!(" at {}", show_seconds(time))).unwrap_or_default()
        )?;
        self.last_lines.iter().try_for_each(|line| writeln!(f, "  | {line}"))
    }
}
