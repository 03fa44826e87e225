//! As much of a VNC viewer as it takes to ask for another screen size.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use anyhow::Result;

const NO_SECURITY: u8 = 1;
const SHARED: u8 = 1;
const SET_DESKTOP_SIZE: u8 = 251;

/// Returns the connection, which must stay open until QEMU has read the request.
pub(super) fn request_size(socket: &Path, width: u16, height: u16) -> Result<UnixStream> {
    let mut stream = UnixStream::connect(socket)?;
    stream.set_read_timeout(Some(super::TIMEOUT))?;
    // The handshake: how many bytes the server sends, and our answer. It sends its version, its one
    // security type, and the security result.
    for (length, answer) in [
        (12, &b"RFB 003.008\n"[..]),
        (2, &[NO_SECURITY]),
        (4, &[SHARED]),
    ] {
        stream.read_exact(&mut vec![0; length])?;
        stream.write_all(answer)?;
    }
    let size = [width.to_be_bytes(), height.to_be_bytes()].concat();
    // One screen: its identity and place, its size, and no flags.
    let request = [
        &[SET_DESKTOP_SIZE, 0],
        &*size,
        &[1, 0],
        &[0; 8],
        &size,
        &[0; 4],
    ];
    stream.write_all(&request.concat())?;
    Ok(stream)
}
