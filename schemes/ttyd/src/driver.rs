//! ttyd's end of one driver's connection: what the driver has been told, and what it has yet to be
//! sent.

use libtermios::Discipline;
use libtermios::control::ModemLines;
use serde::{Deserialize, Serialize};
use tty_line::{Down, INPUT_WINDOW, MAX_DATA, Settings};
use tty_runtime::Instant;

use crate::stream::Streams;

/// The smallest buffer that a driver may read into. It has room for one frame of each kind except
/// data.
pub(crate) const SMALLEST_READ: usize = 64;
/// A frame's kind and length.
const HEADER: usize = 3;

/// The state that the hardware should be in. Only changes are sent, so nothing queues up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LineState {
    pub(crate) settings: Settings,
    pub(crate) modem: ModemLines,
    pub(crate) breaking: bool,
    pub(crate) paused: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Driver {
    /// The start of a frame whose end has not come.
    pub(crate) partial: Vec<u8>,
    /// How many bytes of output the driver can hold. `None` until it has described its line.
    pub(crate) window: Option<usize>,
    /// How many bytes of output it has been given and has not reported as sent.
    pub(crate) unsent: usize,
    /// How many bytes of input we have taken and not yet reported in a `Taken` frame.
    pub(crate) taken: usize,
    pub(crate) must_flush: bool,
    pub(crate) must_flush_input: bool,
    pub(crate) must_report_close: bool,
    told: Option<LineState>,
    pub(crate) streams: Streams,
    /// Set once the connection has closed: the time until which a restarted driver may resume it.
    pub(crate) resume_deadline: Option<Instant>,
}

impl Driver {
    fn room(&self) -> usize {
        self.window.unwrap_or(0).saturating_sub(self.unsent)
    }

    /// Whether to send a `Taken` frame. They are batched, because waking the driver for each key
    /// would double the cost of typing.
    fn must_report_taken(&self) -> bool {
        self.taken >= INPUT_WINDOW / 4
    }

    pub(crate) fn is_up_to_date(&self, line_state: LineState) -> bool {
        self.told == Some(line_state)
    }

    pub(crate) fn has_frames(&self, line_state: LineState, discipline: &Discipline) -> bool {
        let has_data = self.room() > 0 && !line_state.paused && discipline.has_output();
        let has_news = self.must_flush
            || self.must_flush_input
            || self.must_report_close
            || self.must_report_taken()
            || self.streams.must_resend();
        self.window.is_some()
            && self.resume_deadline.is_none()
            && (has_data || has_news || discipline.has_urgent() || !self.is_up_to_date(line_state))
    }

    /// Puts frames in `buffer`, which is at least [`SMALLEST_READ`] long, and returns their total
    /// length.
    pub(crate) fn take_frames(
        &mut self,
        line_state: LineState,
        discipline: &mut Discipline,
        buffer: &mut [u8],
    ) -> usize {
        if self.streams.must_resend() {
            return self.streams.resend(buffer);
        }
        let told = self.told.replace(line_state);
        let changed = |same: fn(&LineState, &LineState) -> bool| {
            !told.is_some_and(|told| same(&told, &line_state))
        };
        let taken = if self.must_report_taken() {
            std::mem::take(&mut self.taken)
        } else {
            0
        };
        let frames = [
            std::mem::take(&mut self.must_flush).then_some(Down::Flush),
            std::mem::take(&mut self.must_flush_input).then_some(Down::FlushInput),
            std::mem::take(&mut self.must_report_close).then_some(Down::Closed),
            changed(|a, b| a.settings == b.settings).then_some(Down::Settings(line_state.settings)),
            changed(|a, b| a.modem == b.modem).then_some(Down::Modem(line_state.modem)),
            changed(|a, b| a.breaking == b.breaking).then_some(Down::Break(line_state.breaking)),
            changed(|a, b| a.paused == b.paused).then_some(Down::Pause(line_state.paused)),
            discipline.take_urgent().map(Down::Urgent),
            (taken > 0).then_some(Down::Taken(taken as u32)),
        ];
        let mut control = Vec::new();
        frames
            .iter()
            .flatten()
            .for_each(|frame| frame.encode(&mut control));
        buffer[..control.len()].copy_from_slice(&control);
        let mut filled = control.len();
        while let (Some((header, space)), false) = (
            buffer[filled..].split_first_chunk_mut::<HEADER>(),
            line_state.paused,
        ) {
            let most = space.len().min(self.room()).min(MAX_DATA);
            let count = discipline.transmit(&mut space[..most]);
            if count == 0 {
                break;
            }
            *header = Down::data_header(count as u16);
            self.unsent += count;
            filled += HEADER + count;
        }
        self.streams.give(&buffer[..filled]);
        filled
    }
}
