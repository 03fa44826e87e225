//! `ttyent.h`.

use std::ffi::{CStr, CString, OsStr, c_char, c_int};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr::null_mut;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ttytab::{Entries, Entry};

use crate::to_c;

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
    path: Option<PathBuf>,
    entries: Option<Entries>,
    last: Option<Storage>,
}

static TABLE: Mutex<Table> = Mutex::new(Table {
    path: None,
    entries: None,
    last: None,
});

fn table() -> MutexGuard<'static, Table> {
    TABLE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Table {
    fn rewind(&mut self) -> io::Result<c_int> {
        self.entries = None;
        let path = self.path.as_deref().unwrap_or(ttytab::PATH.as_ref());
        self.entries = Some(Entries::open(path)?);
        Ok(0)
    }

    /// The next sound entry that is `wanted`.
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
    table().find(|_| true)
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
    let name = unsafe { CStr::from_ptr(name) }.to_owned();
    let mut table = table();
    table.entries = None;
    table.find(|entry| entry.name.as_bytes() == name.as_bytes())
}

/// Opens the table, or goes back to its start.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_setttyent() -> c_int {
    to_c(table().rewind())
}

/// The same, for another file from now on. Null means the system's table again.
///
/// # Safety
/// `path` must be a C string or null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_setttyentpath(path: *const c_char) -> c_int {
    // SAFETY: the caller vouches for the string.
    let path = (!path.is_null()).then(|| unsafe { CStr::from_ptr(path) });
    let mut table = table();
    table.path = path.map(|path| OsStr::from_bytes(path.to_bytes()).into());
    to_c(table.rewind())
}

/// Closes the table. The last entry stays valid.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_endttyent() {
    table().entries = None;
}
