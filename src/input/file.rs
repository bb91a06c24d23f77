//! Users' files. They are decoded here, once, however they were saved.

use crate::error::{Context, Result};
use crate::notes::Notes;
use crate::refuse;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

/// Starts the lines around text that was copied from Markdown.
const FENCE: &str = "```";

pub const MAX_FILE_BYTES: u64 = 1 << 30;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InputFile {
    pub name: String,
    pub bytes: Arc<Vec<u8>>,
    /// Whether it is the copy in a result folder, which must keep the meaning that it was run with.
    pub is_saved: bool,
}

/// UTF-16 without a byte-order mark shows as zeros in every other byte.
fn encoding_without_mark(bytes: &[u8]) -> &'static Encoding {
    let zeros_from = |first| bytes.iter().skip(first).step_by(2).take(256).filter(|&&b| b == 0).count();
    let most = bytes.len().min(512) / 4;
    match (zeros_from(0) > most, zeros_from(1) > most) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

impl InputFile {
    pub fn read(path: &Path) -> Result<InputFile> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .or_refuse(format_args!("cannot read {name}"))?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            refuse!("{name} is larger than 1 GiB, the limit for an input file; split it");
        }
        Ok(InputFile { name, bytes: Arc::new(bytes), is_saved: false })
    }

    /// The text, with every kind of line end turned into `\n`.
    pub fn text(&self) -> Result<Cow<'_, str>> {
        let (text, ..) = encoding_without_mark(&self.bytes).decode(&self.bytes);
        if text.contains('\0') {
            refuse!("{} is not a text file; save it as CSV or plain text", self.name);
        }
        Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text })
    }

    /// Refuses a file that has two readings. A saved one keeps the reading that was `usual`, with a warning.
    pub fn doubt(&self, line: usize, doubt: &str, usual: &str, notes: &mut Notes) -> Result<()> {
        if !self.is_saved {
            refuse!("{}: {doubt}", self.place(line));
        }
        notes
            .warnings
            .push(format!("{}: read as {usual}, as when it was saved, but {doubt}", self.place(line)));
        Ok(())
    }

    pub fn place(&self, line: usize) -> String {
        format!("{}:{line}", self.name)
    }
}

/// The lines that are neither empty nor comments, trimmed, with their numbers from 1.
pub fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let is_padding = |c: char| c.is_whitespace() || ",;\"\u{feff}\u{1a}".contains(c);
    (1..).zip(text.lines()).filter(move |(_, line)| {
        let content = line.trim_start_matches(is_padding);
        !content.is_empty() && !["#", "//", FENCE].iter().any(|start| content.starts_with(start))
    })
}
