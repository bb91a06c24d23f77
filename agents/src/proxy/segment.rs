//! What one flow of a carried connection holds: a short header, and the program's bytes.

use bytes::{Buf, BufMut, Bytes};

pub const HEADER_LEN: usize = 16;
const CONNECTION_LEN: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Asks for a connection. Its number holds the client's port and the server's.
    Open,
    // The numbers of these four give their order, since a scheme may reorder flows.
    Accept,
    Data,
    /// No more data will follow.
    Close,
    /// In place of `Accept`, a refusal.
    Reset,
    /// Its number is all that the program has taken so far, as the window counts it.
    Credit,
    /// Answers a segment of a connection that is gone.
    Unknown,
}

const KINDS: [Kind; 7] =
    [Kind::Open, Kind::Accept, Kind::Data, Kind::Close, Kind::Reset, Kind::Credit, Kind::Unknown];

#[derive(Debug, Clone, PartialEq)]
pub struct Segment {
    pub kind: Kind,
    pub is_from_client: bool,
    /// Counted by the client's host.
    pub connection: u64,
    pub number: u64,
    pub data: Bytes,
}

impl Segment {
    /// Writes the header into the room at the start of `flow`, which spares a copy of the data after it.
    pub fn write_header(&self, mut flow: &mut [u8]) {
        flow.put_slice(&[self.kind as u8, self.is_from_client.into()]);
        flow.put_uint(self.connection, CONNECTION_LEN);
        flow.put_u64(self.number);
    }

    pub fn parse(mut bytes: Bytes) -> Option<Segment> {
        Some(Segment {
            kind: *KINDS.get(usize::from(bytes.try_get_u8().ok()?))?,
            is_from_client: bytes.try_get_u8().ok()? != 0,
            connection: bytes.try_get_uint(CONNECTION_LEN).ok()?,
            number: bytes.try_get_u64().ok()?,
            data: bytes,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_reads_back_and_a_short_or_unknown_header_does_not() {
        for kind in KINDS {
            let segment =
                Segment { kind, is_from_client: true, connection: 1 << 40, number: 7, data: "hello".into() };
            let mut flow = [&[0; HEADER_LEN], &segment.data[..]].concat();
            segment.write_header(&mut flow);
            assert_eq!(Segment::parse(flow[..HEADER_LEN - 1].to_vec().into()), None);
            assert_eq!(Segment::parse(flow.into()), Some(segment));
        }
        assert_eq!(Segment::parse(vec![KINDS.len() as u8; HEADER_LEN].into()), None);
    }
}
