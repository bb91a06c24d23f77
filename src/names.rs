//! Names that users give. An accent may be part of its letter or follow it, as in macOS's file names.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A letter, a digit, or a mark on one.
pub fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || is_combining_mark(c)
}

pub fn composed(name: &str) -> String {
    name.nfc().collect()
}

/// The same for all spellings of a name.
pub fn folded(name: &str) -> String {
    if name.is_ascii() { name.to_ascii_lowercase() } else { composed(&name.to_lowercase()) }
}

/// Of a workload's or a program's name.
pub fn is_name_character(c: char) -> bool {
    is_letter(c) || "-_. ".contains(c)
}
