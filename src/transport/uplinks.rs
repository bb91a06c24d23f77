//! What a host keeps for each of its own links.

use crate::topology::QueueId;

/// Most hosts have one link, and none has many.
#[derive(Default)]
pub struct Uplinks<T>(Vec<(QueueId, T)>);

impl<T: Default> Uplinks<T> {
    #[inline]
    pub fn of(&mut self, queue: QueueId) -> &mut T {
        let place = self.0.iter().position(|(own, _)| *own == queue).unwrap_or_else(|| {
            self.0.push((queue, T::default()));
            self.0.len() - 1
        });
        &mut self.0[place].1
    }
}
