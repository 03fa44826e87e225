//! The frames. Each is a kind byte, a little-endian 16-bit length, and that many bytes.

use libtermios::control::ModemLines;
pub use libtermios::discipline::Fault;
use libtermios::{Baud, WindowSize};
use serde::{Deserialize, Serialize};

use crate::Settings;

/// The input that a driver may send before ttyd has said that it took any.
pub const INPUT_WINDOW: usize = 4096;
/// The most bytes in one frame.
pub const MAX_DATA: usize = u16::MAX as usize;

const VERSION: u8 = 1;

/// What a driver tells ttyd about a line when it attaches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    /// The bytes of output that the driver can hold.
    pub output_window: u32,
    /// A UART's top speed; it can do that divided by 1 to 65,535. `None` is a line whose
    /// speed, size and parity cannot be set, such as a console.
    pub top_speed: Option<Baud>,
}

/// From a driver to ttyd.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Up<'a> {
    /// The first frame.
    Attach(Description),
    /// Received bytes. They count against the input window.
    Data(&'a [u8]),
    /// A bad byte or a break, in its place among the bytes. It counts as one byte of the input
    /// window.
    Fault(Fault),
    /// This many bytes of input were lost before they could be passed to ttyd.
    Overrun(u32),
    /// The modem's inputs. Until this comes, a UART has no carrier; other lines always have.
    Modem(ModemLines),
    /// The size of the screen.
    Size(WindowSize),
    /// This many more bytes of output have been sent, shown or flushed. The last ones are reported
    /// only when their last bit has left, because `tcdrain` waits for that.
    Sent(u32),
    /// If this connection closes, a restarted driver may take it up with [`Resume`](Self::Resume).
    Resumable,
    /// In place of [`Attach`](Self::Attach), and in a write of its own: go on with the line's last
    /// connection. If ttyd cannot, the write fails with EPROTO.
    Resume {
        /// How many bytes the driver knows that it has written on it.
        written: u64,
        /// How many it knows that it has read.
        read: u64,
    },
}

/// From ttyd to a driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Down<'a> {
    /// Bytes to send. They fit in the output window.
    Data(&'a [u8]),
    /// ttyd has taken this many more bytes of input, so the driver may send as many again.
    Taken(u32),
    /// Set the hardware now.
    Settings(Settings),
    /// Set DTR and RTS.
    Modem(ModemLines),
    /// Start or end a break.
    Break(bool),
    /// Stop (true) or resume (false) sending the output that the driver holds.
    Pause(bool),
    /// Send this flow-control byte next, even while paused. It is outside the window.
    Urgent(u8),
    /// Drop the output that is held, and report it as sent.
    Flush,
    /// The line's last user has gone, or its session was revoked.
    Closed,
    /// Drop the input that waits for room in the window.
    FlushInput,
}

/// A frame that breaks the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

fn put(out: &mut Vec<u8>, kind: u8, payload: &[u8]) {
    let empty = payload.is_empty().then_some(payload);
    for chunk in payload.chunks(MAX_DATA).chain(empty) {
        out.push(kind);
        out.extend((chunk.len() as u16).to_le_bytes());
        out.extend(chunk);
    }
}

/// Takes the first whole frame off `bytes`, and returns its kind and payload.
fn take<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let (&[kind, low, high], rest) = bytes.split_first_chunk()?;
    let (payload, rest) = rest.split_at_checked(u16::from_le_bytes([low, high]).into())?;
    *bytes = rest;
    Some((kind, payload))
}

fn exact<const N: usize>(payload: &[u8]) -> Result<[u8; N], Malformed> {
    payload.try_into().map_err(|_| Malformed)
}

fn word(payload: &[u8]) -> Result<u32, Malformed> {
    exact(payload).map(u32::from_le_bytes)
}

impl<'a> Up<'a> {
    /// Appends the frame to `out`. Long data becomes several frames.
    pub fn encode(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Attach(Description {
                output_window,
                top_speed,
            }) => {
                let words = [output_window, top_speed.map_or(0, |speed| speed.0)];
                put(
                    out,
                    1,
                    &[&[VERSION], words.map(u32::to_le_bytes).as_flattened()].concat(),
                );
            }
            Self::Data(bytes) => put(out, 2, bytes),
            Self::Fault(Fault::Parity(byte)) => put(out, 3, &[byte]),
            Self::Fault(Fault::Framing(byte)) => put(out, 4, &[byte]),
            Self::Fault(Fault::Break) => put(out, 5, &[]),
            Self::Overrun(count) => put(out, 6, &count.to_le_bytes()),
            Self::Modem(lines) => put(out, 7, &lines.bits().to_le_bytes()),
            Self::Size(size) => put(out, 8, &size.to_bytes()),
            Self::Sent(count) => put(out, 9, &count.to_le_bytes()),
            Self::Resumable => put(out, 10, &[]),
            Self::Resume { written, read } => {
                put(
                    out,
                    11,
                    [written, read].map(u64::to_le_bytes).as_flattened(),
                );
            }
        }
    }

    /// Takes the first frame off `bytes`, unless it is not all there yet.
    pub fn decode(bytes: &mut &'a [u8]) -> Result<Option<Self>, Malformed> {
        let Some((kind, payload)) = take(bytes) else {
            return Ok(None);
        };
        Ok(Some(match (kind, payload) {
            (1, [VERSION, words @ ..]) if words.len() == 8 => Self::Attach(Description {
                output_window: word(&words[..4])?,
                top_speed: Some(Baud(word(&words[4..])?)).filter(|speed| speed.0 != 0),
            }),
            (2, _) => Self::Data(payload),
            (3, &[byte]) => Self::Fault(Fault::Parity(byte)),
            (4, &[byte]) => Self::Fault(Fault::Framing(byte)),
            (5, []) => Self::Fault(Fault::Break),
            (6, _) => Self::Overrun(word(payload)?),
            (7, _) => Self::Modem(ModemLines::from_bits_truncate(word(payload)?)),
            (8, _) => Self::Size(WindowSize::from_bytes(payload).ok_or(Malformed)?),
            (9, _) => Self::Sent(word(payload)?),
            (10, []) => Self::Resumable,
            (11, _) if payload.len() == 16 => Self::Resume {
                written: u64::from_le_bytes(exact(&payload[..8])?),
                read: u64::from_le_bytes(exact(&payload[8..])?),
            },
            _ => return Err(Malformed),
        }))
    }
}

impl<'a> Down<'a> {
    /// The header of a data frame of `length` bytes, for a writer that has the bytes in place
    /// already.
    pub fn data_header(length: u16) -> [u8; 3] {
        let [low, high] = length.to_le_bytes();
        [1, low, high]
    }

    /// Appends the frame to `out`. Long data becomes several frames.
    pub fn encode(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Data(bytes) => put(out, 1, bytes),
            Self::Taken(count) => put(out, 2, &count.to_le_bytes()),
            Self::Settings(settings) => put(out, 3, &settings.to_bytes()),
            Self::Modem(lines) => put(out, 4, &lines.bits().to_le_bytes()),
            Self::Break(on) => put(out, 5, &[on.into()]),
            Self::Pause(on) => put(out, 6, &[on.into()]),
            Self::Urgent(byte) => put(out, 7, &[byte]),
            Self::Flush => put(out, 8, &[]),
            Self::Closed => put(out, 9, &[]),
            Self::FlushInput => put(out, 10, &[]),
        }
    }

    /// Takes the first frame off `bytes`, unless it is not all there yet. Kinds that a later
    /// ttyd may add are skipped.
    pub fn decode(bytes: &mut &'a [u8]) -> Result<Option<Self>, Malformed> {
        while let Some((kind, payload)) = take(bytes) {
            return Ok(Some(match (kind, payload) {
                (1, _) => Self::Data(payload),
                (2, _) => Self::Taken(word(payload)?),
                (3, _) => Self::Settings(Settings::from_bytes(exact(payload)?).ok_or(Malformed)?),
                (4, _) => Self::Modem(ModemLines::from_bits_truncate(word(payload)?)),
                (5, &[on]) => Self::Break(on != 0),
                (6, &[on]) => Self::Pause(on != 0),
                (7, &[byte]) => Self::Urgent(byte),
                (8, []) => Self::Flush,
                (9, []) => Self::Closed,
                (10, []) => Self::FlushInput,
                (11.., _) => continue,
                _ => return Err(Malformed),
            }));
        }
        Ok(None)
    }
}
