//! The parts that an option picks by name. Other crates add theirs.

use crate::error::{Error, Result};
use crate::units::{self, Parsed};
use std::sync::{PoisonError, RwLock};

pub struct Named<T: 'static> {
    /// As in `--balance`.
    option: &'static str,
    built_in: &'static [(&'static str, T)],
    added: RwLock<Vec<(&'static str, T)>>,
}

impl<T: Copy> Named<T> {
    pub const fn new(option: &'static str, built_in: &'static [(&'static str, T)]) -> Named<T> {
        Named { option, built_in, added: RwLock::new(Vec::new()) }
    }

    pub fn parse(&self, text: &str) -> Parsed<T> {
        let added = self.added.read().unwrap_or_else(PoisonError::into_inner);
        units::choice(text, &[self.built_in, &added].concat())
    }

    pub fn add(&self, name: &'static str, part: T) -> Result<()> {
        let option = self.option;
        let is_plain = name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-');
        if !is_plain || !name.starts_with(char::is_alphabetic) {
            let problem = format!("{name:?} is no name for {option}; use lower-case letters, digits and -");
            return Err(Error::Input(problem));
        }
        let mut added = self.added.write().unwrap_or_else(PoisonError::into_inner);
        if name == "auto" || self.built_in.iter().chain(added.iter()).any(|(known, _)| *known == name) {
            return Err(Error::Input(format!("{option} {name} has a meaning already; choose another name")));
        }
        added.push((name, part));
        Ok(())
    }
}
