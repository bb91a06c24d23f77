//! A set of numbers that fills up from 0, roughly in order.

use std::collections::VecDeque;

/// The packets of a flow that are known to have arrived, or the like. It takes a bit for each one out of order.
#[derive(Debug, Clone, Default)]
pub struct SeqSet {
    first_missing: u32,
    len: u32,
    /// Bits from the word that holds `first_missing` on. Empty while nothing is out of order.
    words: VecDeque<u64>,
}

impl SeqSet {
    /// All before this one are in the set.
    pub fn first_missing(&self) -> u32 {
        self.first_missing
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    fn word_of(&self, seq: u32) -> usize {
        (seq / 64 - self.first_missing / 64) as usize
    }

    pub fn contains(&self, seq: u32) -> bool {
        seq < self.first_missing
            || self.words.get(self.word_of(seq)).is_some_and(|word| word >> (seq % 64) & 1 == 1)
    }

    /// Returns whether that is news.
    #[inline]
    pub fn insert(&mut self, seq: u32) -> bool {
        if seq == self.first_missing && self.words.is_empty() {
            self.first_missing += 1;
            self.len += 1;
            return true;
        }
        self.insert_out_of_order(seq)
    }

    fn insert_out_of_order(&mut self, seq: u32) -> bool {
        if self.contains(seq) {
            return false;
        }
        let word = self.word_of(seq);
        self.words.resize(self.words.len().max(word + 1), 0);
        self.words[word] |= 1 << (seq % 64);
        self.len += 1;
        while self.contains(self.first_missing) {
            self.first_missing += 1;
            if self.first_missing.is_multiple_of(64) {
                self.words.pop_front();
            }
        }
        if self.len == self.first_missing {
            self.words.clear();
        }
        true
    }

    /// Adds every number before `end`, and returns how many were news.
    pub fn insert_before(&mut self, end: u32) -> u32 {
        let before = self.len;
        while self.first_missing < end {
            self.insert(self.first_missing);
        }
        self.len - before
    }

    pub fn missing_before(&self, end: u32) -> u32 {
        if end <= self.first_missing {
            return 0;
        }
        let from_end =
            |(index, word): (usize, &u64)| (if index == 0 { word >> (end % 64) } else { *word }).count_ones();
        let beyond: u32 = self.words.iter().skip(self.word_of(end)).enumerate().map(from_end).sum();
        end - (self.len - beyond)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seed::{Purpose, stream};
    use rand::Rng;
    use std::collections::BTreeSet;

    #[test]
    fn it_agrees_with_a_plain_set() {
        let mut random = stream(1, Purpose::Workload, 0);
        let (mut set, mut plain) = (SeqSet::default(), BTreeSet::new());
        for step in 0..5000 {
            let seq =
                (set.first_missing() + random.random_range(0..[3, 200][step / 500 % 2])).saturating_sub(1);
            if step % 97 == 0 {
                let news = (0..seq).filter(|&before| plain.insert(before)).count();
                assert_eq!(set.insert_before(seq), news as u32);
            }
            assert_eq!(set.insert(seq), plain.insert(seq));
            let end = set.first_missing() + random.random_range(0..300);
            assert_eq!(set.missing_before(end), end - plain.range(..end).count() as u32);
            assert_eq!((set.contains(end), set.len()), (plain.contains(&end), plain.len() as u32));
            assert!(!plain.contains(&set.first_missing()));
        }
    }
}
