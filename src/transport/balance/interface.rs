use crate::seed::Rng;
use crate::time::Time;

/// Picks the entropy of each packet of one connection. Switches hash it with the packet's ends, so equal entropies take
/// one path. It is made with the number of paths, and as many consecutive entropies take each path once.
pub trait Balancer: 'static {
    fn next_entropy(&mut self, now: Time, rng: &Rng) -> u16;

    /// A packet with this entropy has arrived. Its trimmed header counts as marked. Homa acknowledges no single packet.
    fn handle_ack(&mut self, _now: Time, _entropy: u16, _is_marked: bool) {}

    /// Nothing has come back for a whole timeout.
    fn handle_timeout(&mut self, _now: Time) {}
}
