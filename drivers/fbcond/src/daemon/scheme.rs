//! The calls and events that the daemon answers.

use std::io::{self, Read};

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Saved, Store};
use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Link, OpenFlags, Opened, Outcome, Ready, Stall,
    Stat,
};

use super::files::{self, File};
use super::upload::SavedUpload;
use super::{BACKLOG, DEVICES, FILES, FRAME, Fbcon, KEYBOARD, REATTACH, TRANSCRIPT};
use crate::display::SYSTEM;
use crate::saved::console_channel;
use crate::seat::Seat;

/// An open file.
#[derive(Serialize, Deserialize)]
pub struct Handle {
    file: File,
    /// Whether it is open for reading. Only then does it take a console's input or confirm repeats.
    reads: bool,
    upload: SavedUpload,
}

impl<S: Seat> Fbcon<S> {
    fn save_upload(&mut self, cx: &mut Context, handle: &mut Handle) {
        self.uploads
            .save(cx.store, &mut handle.upload, handle.file.received());
    }
}

impl<S: Seat> Daemon for Fbcon<S> {
    type File = Handle;
    type Stage = ();

    fn restore(&mut self, cx: &mut Context) {
        self.restore_or_configure(cx.store);
    }

    fn restore_file(&mut self, saved: Saved) -> Option<Handle> {
        let mut handle: Handle = saved.decode()?;
        handle.file = handle.file.restore(self.uploads.claim(handle.upload)?)?;
        match handle.file {
            File::Device(console) => self.devices_open[console] += usize::from(handle.reads),
            File::Confirm => self.confirmations.drivers += usize::from(handle.reads),
            _ => {}
        }
        Some(handle)
    }

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        self.uploads.drop_unclaimed(cx.store);
        let mut notices = Vec::new();
        self.seat.start(cx, &mut notices)?;
        self.handle_notices(cx, notices);
        // No event tells of what was typed while there was no daemon.
        self.poll_seat(cx, None);
        self.attach(cx);
        Ok(())
    }

    fn open(
        &mut self,
        _: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<Handle>, Errno> {
        let file = match path {
            "" => return Ok(Opened::Directory(files::NAMES.map(String::from).into())),
            "status" => return Ok(Opened::Text(self.status())),
            _ => File::named(path).ok_or(Errno::ENOENT)?,
        };
        if flags.is_for_io() && !caller.user.is_root() {
            return Err(Errno::EACCES);
        }
        let reads = flags.contains(OpenFlags::READ);
        let channel = match file {
            File::Confirm => {
                self.confirmations.drivers += usize::from(reads);
                KEYBOARD
            }
            File::Keyboard { .. } => KEYBOARD,
            File::Device(console) => {
                self.devices_open[console] += usize::from(reads);
                DEVICES
            }
            _ => FILES,
        };
        Ok(Opened::File(
            Handle {
                file,
                reads,
                upload: SavedUpload::default(),
            },
            channel,
        ))
    }

    fn read(
        &mut self,
        _: &mut Context,
        handle: &mut Handle,
        _: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        match &mut handle.file {
            File::Confirm => match buffer.first_mut() {
                None => Ok(0),
                Some(byte) if self.confirmations.read() => {
                    *byte = b'\n';
                    Ok(1)
                }
                Some(_) => Err(Stall::Wait),
            },
            File::Keyboard { seen, unread } => {
                let generation = self.input.generation;
                if unread.is_empty() && seen.replace(generation) != Some(generation) {
                    unread.extend(self.input.settings().to_string().bytes());
                }
                unread.make_contiguous();
                Ok(unread.read(buffer).unwrap_or(0))
            }
            File::Device(console) => {
                let mut input = self.display.input(*console);
                if input.is_empty() && !buffer.is_empty() {
                    return Err(Stall::Wait);
                }
                let count = input.read(buffer).unwrap_or(0);
                self.display.consume_input(*console, count);
                Ok(count)
            }
            File::Font(_) | File::Input { .. } | File::Log(_) | File::Setup(_) => {
                Err(Errno::EBADF.into())
            }
        }
    }

    fn write(
        &mut self,
        cx: &mut Context,
        handle: &mut Handle,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        let rest = &bytes[call.progress..];
        let taken = match &mut handle.file {
            File::Confirm => {
                if let Some(due) = self.confirmations.answer() {
                    self.repeat_key(cx, Some(due));
                }
                Ok(rest.len())
            }
            File::Font(upload) => self.write_font(upload, rest),
            File::Input { raw, keys_sent } => {
                *keys_sent = true;
                self.write_events(rest, *raw, cx.now())
            }
            File::Keyboard { .. } => self.write_settings(rest),
            File::Setup(packed) => self.write_setup(packed, rest),
            File::Device(console) => {
                cx.store.work_on(Some(console_channel(*console)));
                Ok(self.display.write_turn(*console, rest))
            }
            File::Log(partial) => {
                cx.store.work_on(Some(console_channel(SYSTEM)));
                Ok(self.write_messages(partial, rest))
            }
        };
        self.save_upload(cx, handle);
        call.progress += taken?;
        // A later turn may be taken after this round's frame.
        if call.deadline.is_some() {
            cx.set_alarm(BACKLOG, Some(cx.now()));
        }
        if call.progress < bytes.len() {
            call.deadline = Some(cx.now());
            // The stock getty would lose the rest of a short write.
            return Err(Stall::Hold);
        }
        Ok(bytes.len())
    }

    fn sync(&mut self, cx: &mut Context, handle: &mut Handle, _: &mut Call) -> Outcome<()> {
        let result = match &mut handle.file {
            File::Font(upload) => self.finish_font(upload),
            _ => Ok(()),
        };
        self.save_upload(cx, handle);
        Ok(result?)
    }

    fn readiness(&self, handle: &Handle) -> Ready {
        let readable = match &handle.file {
            File::Confirm => self.confirmations.is_readable(),
            File::Keyboard { seen, unread } => {
                *seen != Some(self.input.generation) || !unread.is_empty()
            }
            File::Device(console) => self.display.has_input(*console),
            _ => false,
        };
        if readable { Ready::all() } else { Ready::WRITE }
    }

    fn stat(&self, handle: &Handle) -> Stat {
        match handle.file {
            File::Confirm | File::Keyboard { .. } | File::Device(_) => Stat::device(0o600),
            _ => Stat::device(0o200),
        }
    }

    fn path(&self, handle: &Handle) -> String {
        handle.file.name()
    }

    fn close(&mut self, cx: &mut Context, mut handle: Handle) {
        self.uploads.save(cx.store, &mut handle.upload, &[]);
        match handle.file {
            // Closing can't fail; the refusal is logged and counted.
            File::Font(mut upload) => {
                let _ = self.finish_font(&mut upload);
            }
            File::Input {
                keys_sent: true, ..
            } => {
                self.input.release_all(&mut self.display, cx.now().0);
                self.display.release_keys();
            }
            // If the driver has died, a key's release must wait for the next one, and its last
            // press may still be on the way through inputd.
            File::Confirm if handle.reads => {
                self.confirmations.drivers -= 1;
                self.poll_seat(cx, None);
                self.input.stop_repeating();
            }
            File::Device(console) if handle.reads => {
                self.devices_open[console] -= 1;
                if self.devices_open[console] == 0 {
                    self.display.end_session(console);
                }
            }
            File::Log(mut partial) if !partial.is_empty() => self.show_message(&mut partial),
            _ => {}
        }
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        match channel {
            REATTACH => self.attach(cx),
            FRAME => self.frame_planned = None,
            TRANSCRIPT => self.transcript.time_out(),
            BACKLOG if self.seat_is_behind => self.poll_seat(cx, None),
            KEYBOARD => self.repeat_key(cx, None),
            _ => {}
        }
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        if self.seat.owns(link) {
            return self.poll_seat(cx, Some(link));
        }
        let mut lines = self.lines.iter();
        let Some(index) = lines.position(|line| line.attachment.link() == Some(link)) else {
            return self.transcript.link_ready();
        };
        let events = self.lines[index].receive(cx);
        if events.input_flushed {
            let waiting = self.display.input(index).len();
            self.display.consume_input(index, waiting);
        }
        if events.closed {
            self.display.end_session(index);
        }
    }

    fn end_round(&mut self, cx: &mut Context) {
        self.finish_round(cx);
    }

    fn save(&mut self, store: &mut Store) {
        self.save_changes(store);
    }

    fn save_file(&self, handle: &Handle) -> impl Serialize {
        handle
    }

    fn committed(&mut self, cx: &mut Context) {
        self.publish_round(cx);
    }
}
