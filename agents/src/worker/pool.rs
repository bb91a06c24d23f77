use crate::sys;
use memmap2::{Advice, MmapMut};
use slotnet::machine::FrameId;

/// One huge page. Frames lie all over the pool, and with small pages each would miss the TLB.
const CHUNK_BYTES: usize = 2 << 20;
/// A frame's id is its chunk's number, followed by this many bits for its place in the chunk.
const PLACE_BITS: u32 = 15;
/// The most free memory that a pool keeps, so that a huge flow's goes back as the flow moves on.
const KEPT_BYTES: usize = 48 << 20;

/// What is known of a frame's payload, so that sending it need not read it.
#[derive(Clone, Copy, Default)]
pub struct Digest {
    pub crc: u32,
    pub sum: u16,
}

#[derive(Default)]
struct Chunk {
    /// `None` once it has been given back.
    memory: Option<MmapMut>,
    /// Each frame's length and digest.
    frames: Vec<(u16, Digest)>,
    in_use: usize,
}

/// Buffers for frames. The last one freed is the next one used, while it is still in the cache.
pub struct Pool {
    stride: usize,
    frame_cost: usize,
    frames_per_chunk: usize,
    chunks: Vec<Chunk>,
    mapped_chunks: usize,
    free: Vec<FrameId>,
}

fn chunk_of(frame_id: FrameId) -> usize {
    frame_id.index() >> PLACE_BITS
}

fn place_of(frame_id: FrameId) -> usize {
    frame_id.index() % (1 << PLACE_BITS)
}

impl Pool {
    /// Frames lie `stride` bytes apart. `frame_cost` adds what a held one takes elsewhere.
    pub fn new(stride: usize, frame_cost: usize) -> Pool {
        let frames_per_chunk = (CHUNK_BYTES / stride).min(1 << PLACE_BITS);
        Pool { stride, frame_cost, frames_per_chunk, chunks: Vec::new(), mapped_chunks: 0, free: Vec::new() }
    }

    /// The bytes that count against the limit: whole chunks, as if each were full.
    pub fn cost(&self) -> u64 {
        (self.mapped_chunks * (CHUNK_BYTES + self.frames_per_chunk * (self.frame_cost - self.stride))) as u64
    }

    fn grow(&mut self) -> &mut MmapMut {
        let index = self.chunks.iter().position(|chunk| chunk.memory.is_none()).unwrap_or_else(|| {
            self.chunks.push(Chunk::default());
            self.chunks.len() - 1
        });
        let first = u32::try_from(index << PLACE_BITS).expect("out of numbers for frames");
        let memory = MmapMut::map_anon(CHUNK_BYTES).expect("out of memory for frames");
        // Only advice: a kernel without huge pages works all the same.
        let _ = memory.advise(Advice::HugePage);
        self.mapped_chunks += 1;
        self.free.extend((0..self.frames_per_chunk as u32).rev().map(|place| FrameId::new(first + place)));
        self.chunks[index].frames = vec![Default::default(); self.frames_per_chunk];
        self.chunks[index].memory.insert(memory)
    }

    /// Frees every frame, and maps `prepared_bytes` now, and not page by page within slots.
    pub fn reset(&mut self, prepared_bytes: usize) {
        *self = Pool::new(self.stride, self.frame_cost);
        let mut pages = prepared_bytes / 4096;
        while pages > 0 {
            for byte in self.grow().iter_mut().step_by(4096).take(pages) {
                *byte = 0;
                pages -= 1;
            }
        }
        self.free.sort_unstable_by_key(|frame_id| std::cmp::Reverse(frame_id.index()));
    }

    pub fn allocate(&mut self, len: usize, digest: Digest) -> (FrameId, &mut [u8]) {
        if self.free.is_empty() {
            self.grow();
        }
        let frame_id = self.free.pop().expect("the pool has just grown");
        // The next frame will most likely be as long.
        if let Some(&next) = self.free.last() {
            sys::prefetch(&self.memory(next)[place_of(next) * self.stride..][..len]);
        }
        let chunk = &mut self.chunks[chunk_of(frame_id)];
        chunk.in_use += 1;
        chunk.frames[place_of(frame_id)] = (len as u16, digest);
        (frame_id, self.frame_mut(frame_id))
    }

    pub fn release(&mut self, frame_id: FrameId) {
        self.free.push(frame_id);
        let chunk = &mut self.chunks[chunk_of(frame_id)];
        chunk.in_use -= 1;
        if chunk.in_use == 0 && self.free.len() * self.stride > KEPT_BYTES {
            *chunk = Chunk::default();
            self.mapped_chunks -= 1;
            self.free.retain(|&other| chunk_of(other) != chunk_of(frame_id));
        }
    }

    fn range(&self, frame_id: FrameId) -> std::ops::Range<usize> {
        let start = place_of(frame_id) * self.stride;
        start..start + usize::from(self.chunks[chunk_of(frame_id)].frames[place_of(frame_id)].0)
    }

    pub fn digest(&self, frame_id: FrameId) -> Digest {
        self.chunks[chunk_of(frame_id)].frames[place_of(frame_id)].1
    }

    /// Starts to bring a frame's length and digest into the cache.
    pub fn prefetch_digest(&self, frame_id: FrameId) {
        sys::prefetch(&self.chunks[chunk_of(frame_id)].frames[place_of(frame_id)]);
    }

    fn memory(&self, frame_id: FrameId) -> &[u8] {
        self.chunks[chunk_of(frame_id)].memory.as_ref().expect("a frame's chunk is mapped")
    }

    pub fn frame(&self, frame_id: FrameId) -> &[u8] {
        &self.memory(frame_id)[self.range(frame_id)]
    }

    pub fn frame_mut(&mut self, frame_id: FrameId) -> &mut [u8] {
        let range = self.range(frame_id);
        &mut self.chunks[chunk_of(frame_id)].memory.as_mut().expect("a frame in use is mapped")[range]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_goes_back_while_a_flow_leaves_and_the_rest_stays_intact() {
        let mut pool = Pool::new(1536, 1536);
        let fill = |pool: &mut Pool, number: u32| {
            let (frame_id, frame) = pool.allocate(4, Digest::default());
            frame.copy_from_slice(&number.to_be_bytes());
            (frame_id, number)
        };
        let mut held: Vec<_> = (0..100_000).map(|number| fill(&mut pool, number)).collect();
        for (frame_id, _) in held.drain(..99_000) {
            pool.release(frame_id);
        }
        assert!(pool.cost() < 64 << 20);
        held.extend((0..50_000).map(|number| fill(&mut pool, number)));
        assert!(held.iter().all(|&(frame_id, number)| pool.frame(frame_id) == number.to_be_bytes()));
    }
}
