//! Finds runs of printable ASCII, which callers can copy whole instead of byte by byte.

/// How many bytes [`all_printable`] tests at once.
pub const CHUNK_LEN: usize = 16;

/// Whether `byte` is printable ASCII, from space to `~`.
#[inline]
pub fn is_printable(byte: u8) -> bool {
    byte.wrapping_sub(b' ') <= b'~' - b' '
}

/// Whether every byte of `chunk` is printable ASCII.
#[inline]
pub fn all_printable(chunk: &[u8; CHUNK_LEN]) -> bool {
    // Without an early exit, the compiler turns this into a few vector instructions.
    chunk
        .iter()
        .fold(true, |all, &byte| all & is_printable(byte))
}

/// The length of the printable ASCII that `bytes` starts with.
///
/// ```
/// assert_eq!(tty_text::ascii::printable_run(b"ls -l\r\n"), 5);
/// ```
#[inline]
pub fn printable_run(bytes: &[u8]) -> usize {
    // Most runs are short, and their end is found soonest a word at a time.
    let (words, tail) = bytes.as_chunks();
    for (count, word) in words.iter().enumerate() {
        if let Some(index) = first_unprintable(word) {
            return count * word.len() + index;
        }
    }
    bytes.len() - tail.len() + tail.iter().take_while(|&&byte| is_printable(byte)).count()
}

/// The index of the first byte that is not printable, found without a loop.
#[inline]
fn first_unprintable(word: &[u8; 8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let word = u64::from_le_bytes(*word);
    // Subtracting 0x20 sets the top bit of a byte below space, and adding 1 sets that of DEL.
    // Every byte above DEL keeps its top bit in one of the two. A carry can only disturb the
    // bytes after the first that is marked.
    let marks = (word.wrapping_sub(ONES * 0x20) | word.wrapping_add(ONES)) & (ONES * 0x80);
    (marks != 0).then(|| marks.trailing_zeros() as usize / 8)
}
