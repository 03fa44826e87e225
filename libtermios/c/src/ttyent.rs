//! `ttyent.h`.

use alloc::ffi::CString;
use alloc::string::String;
use alloc::vec::Vec;
use core::ffi::{CStr, c_char, c_int};
use core::ptr::null_mut;

use libtermios::Errno;
use spin::mutex::SpinMutex;
use ttytab_format::{Entries, Entry, MAX_SIZE};

use crate::{Fd, Result, from_c, to_c};

/// `struct ttyent`.
#[repr(C)]
pub struct Ttyent {
    name: *mut c_char,
    terminal_type: *mut c_char,
    program: *mut *mut c_char,
    init: *mut *mut c_char,
}

/// The memory behind the entry that C was last given.
#[derive(Default)]
struct Storage {
    strings: Vec<Vec<u8>>,
    lists: Vec<Vec<*mut c_char>>,
    entry: Option<Ttyent>,
}

// SAFETY: its pointers are all into its own allocations.
unsafe impl Send for Storage {}

impl Storage {
    fn string(&mut self, text: &str) -> *mut c_char {
        // The parser refuses a NUL.
        let mut bytes = CString::new(text).unwrap_or_default().into_bytes_with_nul();
        let pointer = bytes.as_mut_ptr().cast();
        self.strings.push(bytes);
        pointer
    }

    fn list(&mut self, words: &[String]) -> *mut *mut c_char {
        if words.is_empty() {
            return null_mut();
        }
        let mut list: Vec<_> = words.iter().map(|word| self.string(word)).collect();
        list.push(null_mut());
        let pointer = list.as_mut_ptr();
        self.lists.push(list);
        pointer
    }

    fn hold(&mut self, entry: &Entry) -> *mut Ttyent {
        let entry = Ttyent {
            name: self.string(&entry.name),
            terminal_type: self.string(&entry.terminal_type),
            program: self.list(&entry.program),
            init: self.list(&entry.init),
        };
        self.entry.insert(entry)
    }
}

struct Table {
    path: Option<CString>,
    entries: Option<Entries>,
    last: Option<Storage>,
}

static TABLE: SpinMutex<Table> = SpinMutex::new(Table {
    path: None,
    entries: None,
    last: None,
});

fn read_file(path: &CStr) -> Result<Vec<u8>> {
    // SAFETY: the path is a C string.
    let file = Fd(from_c(unsafe {
        libc::open(path.as_ptr(), libc::O_RDONLY | libc::O_CLOEXEC)
    })?);
    let (mut bytes, mut block) = (Vec::new(), [0; 4096]);
    while bytes.len() <= MAX_SIZE {
        // SAFETY: the length is the block's.
        match from_c(unsafe { libc::read(file.0, block.as_mut_ptr().cast(), block.len()) }) {
            Ok(0) => return Ok(bytes),
            Ok(count) => bytes.extend_from_slice(&block[..count as usize]),
            Err(Errno::EINTR) => {}
            Err(errno) => return Err(errno),
        }
    }
    Err(Errno(libc::EFBIG))
}

impl Table {
    fn rewind(&mut self) -> Result<c_int> {
        self.entries = None;
        let bytes = read_file(self.path.as_deref().unwrap_or(c"/etc/ttytab"))?;
        self.entries = Some(Entries::parse(&bytes));
        Ok(0)
    }

    /// The next well-formed entry that `wanted` accepts.
    fn find(&mut self, wanted: impl FnMut(&Entry) -> bool) -> *mut Ttyent {
        if self.entries.is_none() && to_c(self.rewind()) < 0 {
            return null_mut();
        }
        match self.entries.iter_mut().flatten().flatten().find(wanted) {
            Some(entry) => self.last.insert(Storage::default()).hold(&entry),
            None => null_mut(),
        }
    }
}

/// The next entry, or null.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_getttyent() -> *mut Ttyent {
    TABLE.lock().find(|_| true)
}

/// The entry with this name, or null.
///
/// # Safety
/// `name` must be a C string or null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_getttynam(name: *const c_char) -> *mut Ttyent {
    if name.is_null() {
        return null_mut();
    }
    // Copied, because it may be the last entry's own name.
    // SAFETY: the caller vouches for the string.
    let name = CString::from(unsafe { CStr::from_ptr(name) });
    let mut table = TABLE.lock();
    table.entries = None;
    table.find(|entry| entry.name.as_bytes() == name.as_bytes())
}

/// Opens the table, or goes back to its start.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_setttyent() -> c_int {
    to_c(TABLE.lock().rewind())
}

/// Like `setttyent`, and uses the file at `path` from now on. Null means the system's table.
///
/// # Safety
/// `path` must be a C string or null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_setttyentpath(path: *const c_char) -> c_int {
    // SAFETY: the caller vouches for the string.
    let path = (!path.is_null()).then(|| unsafe { CStr::from_ptr(path) });
    let mut table = TABLE.lock();
    table.path = path.map(CString::from);
    to_c(table.rewind())
}

/// Closes the table. The last entry stays valid.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_endttyent() {
    TABLE.lock().entries = None;
}
