//! The messages that wait for grants, kept so that a sender with many costs no more than one with few.

use crate::interface::{FlowId, NodeId};
use std::collections::BTreeSet;

/// A message with bytes left to grant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Demand {
    pub bytes: u64,
    pub flow: FlowId,
    pub sender: NodeId,
}

#[derive(Default)]
pub struct Demands {
    by_sender: BTreeSet<(NodeId, Demand)>,
    /// The least of each sender.
    heads: BTreeSet<Demand>,
}

impl Demands {
    fn head_of(&self, sender: NodeId) -> Option<Demand> {
        let least = Demand { bytes: 0, flow: FlowId(0), sender };
        self.by_sender.range((sender, least)..).next().filter(|next| next.0 == sender).map(|next| next.1)
    }

    pub fn insert(&mut self, demand: Demand) {
        let head = self.head_of(demand.sender);
        self.by_sender.insert((demand.sender, demand));
        if head.is_none_or(|head| demand < head) {
            self.heads.insert(demand);
            if let Some(head) = head {
                self.heads.remove(&head);
            }
        }
    }

    pub fn remove(&mut self, demand: Demand) {
        self.by_sender.remove(&(demand.sender, demand));
        if self.heads.remove(&demand) {
            self.heads.extend(self.head_of(demand.sender));
        }
    }

    /// From the least up, and one from each sender.
    pub fn heads(&self) -> impl Iterator<Item = Demand> {
        self.heads.iter().copied()
    }
}
