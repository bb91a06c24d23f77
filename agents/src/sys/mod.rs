//! Everything that needs `unsafe`: thin, safe wrappers around Linux.

mod batch;
mod cpu;
mod descriptors;
mod device;
mod errno;
mod reactor;
mod ring;
mod segmentation;
mod shared;
mod socket;
mod timestamps;

pub use batch::{Receiver, Sender};
pub use cpu::{prefetch, set_batch_policy};
pub use descriptors::{Process, receive_descriptors, send_descriptors};
pub use device::{set_checksum_offload, set_mtu};
pub use reactor::{FineTimer, watch_readable};
pub use ring::PacketRing;
pub use segmentation::{
    MOST_TRAIN_BYTES, MOST_TRAIN_DATAGRAMS, accept_trains, offload_header, open_train_socket, send_udp_train,
};
pub use shared::SharedWords;
pub use socket::{
    SOCKET_BUFFER, datagram_drops, forbid_fragments, unacknowledged_bytes, widen_receive_buffer,
};
