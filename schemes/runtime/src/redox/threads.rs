//! Threads, as the kernel and the process manager let us handle them.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::Duration;

use libredox::Fd;
use libredox::call;
use syscall::{CallFlags, ContextStatus, ContextVerb};

use super::processes::own_process;
use super::space::Space;

unsafe extern "C" {
    // SAFETY: it returns the number of the descriptor that stands for the calling thread.
    safe fn redox_cur_thrfd_v0() -> usize;
}

/// How often we look whether a thread has ended, since nothing tells us. Yielding would not do:
/// a thread that ends unmaps its stack, and the kernel can then wait for our processor to sleep.
const POLL_TIME: Duration = Duration::from_millis(1);

/// A handle on a thread.
pub(super) struct Thread(Fd);

impl Thread {
    /// The calling thread. This handle keeps the thread's record after the thread's end.
    pub(super) fn current() -> io::Result<Self> {
        let handle = call::dup(redox_cur_thrfd_v0(), b"open_via_dup")?;
        Ok(Self(Fd::new(handle)))
    }

    /// A new thread of this process, which has no files and sleeps until it is killed. A process
    /// may have only one such thread at a time.
    pub(super) fn dormant() -> io::Result<Self> {
        static mut STACK: [u128; 256] = [0; 256];
        // A function on x86 expects a return address to have been pushed.
        let is_x86 = cfg!(any(target_arch = "x86", target_arch = "x86_64"));
        let pushed = usize::from(is_x86) * size_of::<usize>();
        let top = (&raw mut STACK).wrapping_add(1) as usize - pushed;
        let thread = Self(Fd::new(call::dup(own_process(), b"new-thread")?));
        thread.set_space(&Space::own()?, top, lie_dormant as *const () as usize)?;
        Ok(thread)
    }

    /// The threads that a process has left.
    pub(super) fn all_of(process: &Fd) -> Vec<Self> {
        let thread = |index: u32| process.dup(format!("thread-{index}").as_bytes()).ok();
        (0..).map_while(thread).map(Fd::new).map(Self).collect()
    }

    fn open(&self, name: &str) -> io::Result<Fd> {
        Ok(Fd::new(self.0.dup(name.as_bytes())?))
    }

    /// The thread's address space.
    pub(super) fn space(&self) -> io::Result<Space> {
        self.open("addrspace").map(Space::new)
    }

    /// Gives a thread that will never run again another address space.
    pub(super) fn move_to(&self, space: &Space) -> io::Result<()> {
        self.set_space(space, 0, 0)
    }

    fn set_space(&self, space: &Space, stack: usize, instruction: usize) -> io::Result<()> {
        self.change("current-addrspace", [space.raw(), stack, instruction])
    }

    /// Has the thread share the calling thread's table of files.
    pub(super) fn share_our_files(&self) -> io::Result<()> {
        let table = Self::current()?.open("filetable")?;
        self.change("current-filetable", [table.raw()])
    }

    fn change<const N: usize>(&self, name: &str, words: [usize; N]) -> io::Result<()> {
        let change = self.open(name)?;
        change.write(words.map(usize::to_ne_bytes).as_flattened())?;
        // The change is made when its handle is closed.
        Ok(change.close()?)
    }

    /// Makes a copy of `file` the thread's descriptor 0.
    pub(super) fn give_file(&self, file: BorrowedFd) -> io::Result<()> {
        let number = (file.as_raw_fd() as usize).to_ne_bytes();
        let flags = CallFlags::FD | CallFlags::FD_CLONE;
        self.open("filetable")?.call_wo(&number, flags, &[0])?;
        Ok(())
    }

    /// Waits until a thread that has returned has also run its last instructions.
    pub(super) fn await_end(&self) -> io::Result<()> {
        let (status, mut word) = (self.open("status")?, [0; size_of::<usize>()]);
        loop {
            status.read(&mut word)?;
            if usize::from_ne_bytes(word) == ContextStatus::Dead as usize {
                return Ok(());
            }
            crate::sleep(POLL_TIME);
        }
    }

    /// Fails once the process manager has seen the thread's end.
    fn kill(&self) -> io::Result<()> {
        let verb = (ContextVerb::ForceKill as usize).to_ne_bytes();
        self.open("status")?.write(&verb)?;
        Ok(())
    }
}

/// Kills [dormant](Thread::dormant) or [listed](Thread::all_of) threads until they have ended.
pub(super) fn end_all(threads: &[Thread]) {
    while threads.iter().flat_map(Thread::kill).count() > 0 {
        crate::sleep(POLL_TIME);
    }
}

/// A dormant thread is never started, but SIGKILL or SIGCONT makes it run. It has no thread-local
/// storage, so it must not call relibc.
extern "C" fn lie_dormant() -> ! {
    // A thread that has been killed ends here.
    let _ = syscall::sched_yield();
    let mut word = 0;
    loop {
        // SAFETY: the kernel only reads the word, and this operation uses no other address.
        let _ = unsafe { syscall::futex(&mut word, syscall::FUTEX_WAIT, 0, 0, &mut 0) };
    }
}
