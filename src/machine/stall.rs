//! Signs that a run stands still: hosts that get nothing new, and paused links that form a deadlock.

use crate::time::Time;
use crate::topology::{QueueId, Topology};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// What tells stuck hosts from those that only wait.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Activity {
    /// When one last got data that it did not have.
    pub last_delivery: Time,
    /// The longest that one has asked to sleep.
    pub longest_timer: Time,
}

impl Activity {
    /// That of both sets of hosts.
    pub fn join(self, other: Activity) -> Activity {
        Activity {
            last_delivery: self.last_delivery.max(other.last_delivery),
            longest_timer: self.longest_timer.max(other.longest_timer),
        }
    }

    #[inline(always)]
    pub fn note_timer(&mut self, now: Time, deadline: Time) {
        let length = if deadline == Time::NEVER { Time::ZERO } else { deadline - now };
        self.longest_timer = self.longest_timer.max(length);
    }

    #[inline(always)]
    pub fn note_delivery(&mut self, now: Time) {
        self.last_delivery = self.last_delivery.max(now);
    }
}

/// What one end of a paused link knows of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stall {
    pub queue: QueueId,
    /// At the far end: the queues that hold the packets which came this way. Only if one of those packets leaves can
    /// the pause end. Empty at the end that is paused.
    pub waits_for: Vec<QueueId>,
    /// When the last packet or pause that this end has sent reaches the other.
    pub settled_at: Time,
    /// When this end was looked at.
    pub seen_at: Time,
}

/// Names a cycle of pauses that can never end, if there is one. The ends may have been seen at different times.
pub fn deadlock<'a>(topology: &Topology, stalls: impl IntoIterator<Item = &'a Stall>) -> Option<String> {
    let (paused, pausing): (Vec<_>, Vec<_>) =
        stalls.into_iter().partition(|stall| stall.waits_for.is_empty());
    let paused: BTreeMap<QueueId, &Stall> = paused.into_iter().map(|stall| (stall.queue, stall)).collect();
    let is_settled = |far: &&Stall| {
        paused
            .get(&far.queue)
            .is_some_and(|near| near.settled_at < far.seen_at && far.settled_at < near.seen_at)
    };
    let mut stuck: BTreeMap<QueueId, &[QueueId]> =
        pausing.into_iter().filter(is_settled).map(|far| (far.queue, &far.waits_for[..])).collect();
    // A link that waits for one which can move may move too.
    loop {
        let before = stuck.clone();
        stuck.retain(|_, waits_for| waits_for.iter().all(|next| before.contains_key(next)));
        if stuck.len() == before.len() {
            break;
        }
    }
    let mut walk = vec![*stuck.keys().next()?];
    loop {
        let next = stuck[walk.last()?][0];
        let earlier = walk.iter().position(|&queue| queue == next);
        walk.push(next);
        if let Some(start) = earlier {
            let names: Vec<_> = walk[start..].iter().map(|&queue| topology.queue_name(queue)).collect();
            return Some(format!(
                "deadlock: each of these queues is paused until the next one sends: {}. \
                 `--routes up-down` gives routes without a cycle",
                names.join(" -> ")
            ));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::topology::NodeId;

    #[test]
    fn a_cycle_is_a_deadlock_only_if_nothing_can_end_it() {
        let links = [(0, 1), (1, 2), (2, 0)].map(|(from, to)| (NodeId(from), NodeId(to)));
        let ring = Topology::new(["a", "b", "c"].map(String::from).into(), 0, &links);
        let end = |queue: u32, waits_for: &[u32]| Stall {
            queue: QueueId(queue),
            waits_for: waits_for.iter().copied().map(QueueId).collect(),
            settled_at: Time::from_ticks(5),
            seen_at: Time::from_ticks(9),
        };
        let cycle = [end(0, &[2]), end(2, &[4]), end(4, &[0]), end(0, &[]), end(2, &[]), end(4, &[])];
        assert!(deadlock(&ring, &cycle).unwrap().contains("a>b -> b>c -> c>a -> a>b"));
        assert_eq!(deadlock(&ring, &cycle[..5]), None, "one pause has not arrived");
        let mut with_exit = cycle.clone();
        with_exit[0] = end(0, &[2, 1]);
        assert_eq!(deadlock(&ring, &with_exit), None);
        let mut in_flight = cycle;
        in_flight[3].settled_at = Time::from_ticks(9);
        assert_eq!(deadlock(&ring, &in_flight), None);
    }
}
