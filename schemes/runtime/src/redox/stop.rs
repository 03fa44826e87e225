//! Ends a scheme so that none of its callers is left waiting.

use std::collections::BTreeMap;
use std::time::Duration;

use redox_scheme::Socket;
use syscall::schemev2::Sqe;

use super::outbox::Outbox;
use crate::store::{Memory, Store, Table, Word};
use crate::{Errno, Handle, Ready};

/// The kernel numbers calls densely from 0. This takes in those that had not been looked at.
const TAG_MARGIN: u32 = 1024;
/// The socket is closed when no call has come for this long.
const QUIET_TIME: Duration = Duration::from_millis(20);
/// Clients that never stop calling put the closing off only so many times.
const MAX_WAITS: usize = 25;
/// The most late calls that are answered between two waits.
const MAX_LATE_CALLS: usize = 4096;

/// Wakes whoever polls, fails every call, and closes the socket. No daemon is left.
pub(super) fn fail_all(socket: Socket, memory: &Memory) {
    let (mut outbox, mut highest) = (Outbox::default(), 0);
    // The store is unmapped again before any answer can make the kernel unmap a part of it.
    if let Ok(store) = Store::open(memory, BTreeMap::new(), Box::new(|_, _| {})) {
        for handle in store.ids(Table::HANDLES) {
            outbox.post_event(Handle(handle as usize), Ready::all());
        }
        highest = store.header.get(Word::Platform) as u32;
    }
    // The kernel refuses an answer that nobody waits for, and nothing comes of that.
    for tag in 0..highest.saturating_add(TAG_MARGIN) {
        outbox.answer(tag, Err(Errno::EIO));
    }
    outbox.send(&socket);
    // The clients that have just been woken may call again, as a poll does.
    let _ = socket.inner().fcntl(syscall::F_SETFL, syscall::O_NONBLOCK);
    for _ in 0..MAX_WAITS {
        crate::sleep(QUIET_TIME);
        if !refuse_late_calls(&socket, &mut outbox) {
            break;
        }
    }
    drop(socket);
}

/// Returns whether there were any.
fn refuse_late_calls(socket: &Socket, outbox: &mut Outbox) -> bool {
    let (mut request, mut count) = (Sqe::default(), 0);
    while count < MAX_LATE_CALLS && matches!(socket.inner().read(&mut request), Ok(1..)) {
        outbox.answer(request.tag, Err(Errno(syscall::ENODEV)));
        outbox.send(socket);
        count += 1;
    }
    count > 0
}
