//! The records that have not been given out.

use super::record::Record;
use crate::flow::FlowId;
use std::collections::VecDeque;

/// The flows of one range of ids, from the lowest that is still open, in order of id.
#[derive(Default)]
struct Lane {
    records: VecDeque<Option<Record>>,
    given_out: usize,
}

/// The workload's records leave in order of id, and so do the programs'. The two take turns as they came in, so neither
/// waits for the other's end, and the order does not depend on when they are asked for.
pub struct Window {
    /// Of the workload, unless they are 0, 1, 2 and so on.
    sorted_ids: Option<Vec<FlowId>>,
    first_program_flow: Option<FlowId>,
    /// The workload's, and the programs'.
    lanes: [Lane; 2],
    /// Empty without programs.
    turns: VecDeque<usize>,
}

impl Window {
    pub fn new(sorted_ids: Option<Vec<FlowId>>, first_program_flow: Option<FlowId>) -> Window {
        Window { sorted_ids, first_program_flow, lanes: Default::default(), turns: VecDeque::new() }
    }

    /// Its lane, and its place there.
    fn place(&self, flow: FlowId) -> Option<(usize, usize)> {
        let (lane, rank) = match (self.first_program_flow, &self.sorted_ids) {
            (Some(first), _) if flow >= first => (1, (flow.0 - first.0) as usize),
            (_, Some(ids)) => (0, ids.binary_search(&flow).ok()?),
            (_, None) => (0, flow.0 as usize),
        };
        Some((lane, rank.checked_sub(self.lanes[lane].given_out)?))
    }

    pub fn insert(&mut self, record: Record) {
        let (lane, place) = self.place(record.flow.id).expect("each flow is offered once");
        let records = &mut self.lanes[lane].records;
        if records.len() <= place {
            records.resize(place + 1, None);
        }
        records[place] = Some(record);
        self.turns.extend(self.first_program_flow.map(|_| lane));
    }

    pub fn get_mut(&mut self, flow: FlowId) -> Option<&mut Record> {
        let (lane, place) = self.place(flow)?;
        self.lanes[lane].records.get_mut(place)?.as_mut()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Record> {
        self.lanes.iter().flat_map(|lane| &lane.records).flatten()
    }

    fn turn(&self) -> usize {
        self.turns.front().copied().unwrap_or(0)
    }

    pub fn front(&self) -> Option<&Record> {
        self.lanes[self.turn()].records.front()?.as_ref()
    }

    pub fn front_mut(&mut self) -> Option<&mut Record> {
        self.lanes[self.turn()].records.front_mut()?.as_mut()
    }

    pub fn pop_front(&mut self) -> Option<Record> {
        let lane = &mut self.lanes[self.turn()];
        let record = lane.records.pop_front_if(|front| front.is_some())??;
        lane.given_out += 1;
        self.turns.pop_front();
        Some(record)
    }
}
