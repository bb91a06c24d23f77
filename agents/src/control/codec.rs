//! A control message is a magic word, a version, a length, and that many bytes of postcard.

use bytes::{Buf, BytesMut};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io;

const MAGIC: [u8; 2] = *b"sn";
pub const VERSION: u16 = 6;
pub const PREFIX_LEN: usize = 8;
const MAX_BODY: usize = 1 << 28;

pub fn encode(message: &impl Serialize, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend(MAGIC.into_iter().chain(VERSION.to_be_bytes()).chain([0; 4]));
    *out = postcard::to_extend(message, std::mem::take(out)).expect("messages are plain data");
    let length = (out.len() - start - PREFIX_LEN) as u32;
    out[start + 4..start + PREFIX_LEN].copy_from_slice(&length.to_be_bytes());
}

fn malformed(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

/// The length of the body that follows a prefix.
pub fn body_len(mut prefix: &[u8]) -> io::Result<usize> {
    match (prefix.get_u16().to_be_bytes(), prefix.get_u16(), prefix.get_u32() as usize) {
        (MAGIC, VERSION, length) if length <= MAX_BODY => Ok(length),
        (MAGIC, version, _) if version != VERSION => Err(malformed(format!(
            "version mismatch: the other side speaks control protocol {version}, and this slotnet speaks {VERSION}; \
             use one build of slotnet for the whole fabric"
        ))),
        _ => Err(malformed("not a slotnet control message")),
    }
}

/// Takes one message off the front, if it is whole. After an error the stream cannot be read further.
pub fn decode<T: DeserializeOwned>(buffer: &mut BytesMut) -> io::Result<Option<T>> {
    let Some(length) = buffer.get(..PREFIX_LEN).map(body_len).transpose()? else { return Ok(None) };
    let Some(body) = buffer.get(PREFIX_LEN..PREFIX_LEN + length) else { return Ok(None) };
    let message = postcard::from_bytes(body)
        .map_err(|error| malformed(format!("malformed control message: {error}")))?;
    buffer.advance(PREFIX_LEN + length);
    Ok(Some(message))
}
