//! Reads and writes.

use std::ops::Range;
use std::rc::Rc;

use tty_runtime::message::{MAX_PAYLOAD, Operation};
use tty_runtime::{Errno, OpenFlags};

use super::proxy::Proxy;
use super::seccomp::Answer;
use super::task::Task;

/// The caller's buffer, as an address and a count.
#[derive(Clone, Copy)]
pub(super) enum Memory {
    /// Of bytes.
    Piece(u64, u64),
    /// Of `iovec`s.
    Vectors(u64, u64),
}

/// The pieces of the caller's buffer, as addresses and lengths.
pub(super) struct Pieces(Vec<(u64, usize)>);

impl Pieces {
    pub(super) fn of(task: &Task, memory: Memory) -> Result<Self, Errno> {
        // Linux moves no more than this in one call either.
        let bounded = |length: u64| length.min(i32::MAX as u64) as usize;
        match memory {
            Memory::Piece(address, length) => Ok(Self(vec![(address, bounded(length))])),
            Memory::Vectors(_, count) if count > libc::UIO_MAXIOV as u64 => Err(Errno::EINVAL),
            Memory::Vectors(address, count) => {
                let mut table = vec![0; count as usize * size_of::<libc::iovec>()];
                task.read_into(address, &mut table)?;
                let words: Vec<_> = table
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&word| u64::from_ne_bytes(word))
                    .collect();
                Ok(Self(
                    words
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&[base, length]| (base, bounded(length)))
                        .collect(),
                ))
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.0.iter().map(|&(_, length)| length).sum()
    }

    /// The caller's bytes in `range`.
    pub(super) fn gather(&self, task: &Task, range: Range<usize>) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; range.len()];
        for (address, place) in self.within(range) {
            task.read_into(address, &mut bytes[place])?;
        }
        Ok(bytes)
    }

    /// The addresses of the bytes in `range`, each with its place in that range.
    fn within(&self, range: Range<usize>) -> impl Iterator<Item = (u64, Range<usize>)> {
        let mut end = 0;
        self.0.iter().filter_map(move |&(address, length)| {
            let start = end;
            end += length;
            let (from, to) = (start.max(range.start), end.min(range.end));
            (from < to).then(|| {
                (
                    address.wrapping_add((from - start) as u64),
                    from - range.start..to - range.start,
                )
            })
        })
    }
}

pub(super) async fn read(task: &Rc<Task>, proxy: &Proxy, memory: Memory) -> Result<Answer, Errno> {
    let pieces = Pieces::of(task, memory)?;
    // A bad address must not cost the terminal its input.
    pieces.gather(task, 0..1)?;
    let read = Operation::Read(pieces.len(), proxy.flags());
    let data = proxy.remote.call(task, read).await?.data;
    if data.is_empty() && pieces.len() > 0 && proxy.is_master {
        // That is how Linux says that the slave is closed.
        return Err(Errno::EIO);
    }
    pieces
        .within(0..data.len())
        .try_for_each(|(address, range)| task.write(address, &data[range]))?;
    Ok(Answer::Value(data.len()))
}

pub(super) async fn write(task: &Rc<Task>, proxy: &Proxy, memory: Memory) -> Result<Answer, Errno> {
    let (pieces, flags) = (Pieces::of(task, memory)?, proxy.flags());
    let mut written = 0;
    let write_all = async {
        loop {
            let offered = (pieces.len() - written).min(MAX_PAYLOAD);
            let bytes = pieces.gather(task, written..written + offered)?;
            let write = Operation::Write(bytes, flags);
            let count = proxy.remote.call(task, write).await?.value;
            written += count;
            if written == pieces.len()
                || count == 0
                || (count < offered && flags.contains(OpenFlags::NONBLOCK))
            {
                return Ok(());
            }
            task.check_signals().await?;
        }
    };
    match write_all.await {
        Err(errno) if written == 0 => Err(errno),
        _ => Ok(Answer::Value(written)),
    }
}
