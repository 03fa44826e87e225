//! The mouse: its set-up and its packets.

use std::time::Duration;

use orbclient::{ButtonEvent, Event, MouseRelativeEvent, ScrollEvent};
use serde::{Deserialize, Serialize};
use tty_hardware::Ports;
use tty_runtime::Instant;
use tty_runtime::store::Journal;

use crate::commands::{Commands, ENABLE, Response, SELF_TEST_PASSED, Step};
use crate::vmmouse;

/// Answered by the self-test's result and the identity.
const RESET: Step = Step {
    byte: 0xFF,
    replies: 2,
};
const IDENTIFY: Step = Step {
    byte: 0xF2,
    replies: 1,
};
const SET_RATE: u8 = 0xF3;
/// These three sample rates in a row turn a wheel on, and change the identity.
const WHEEL_KNOCK: [u8; 6] = [SET_RATE, 200, SET_RATE, 100, SET_RATE, 80];
const WHEEL_IDENTITY: u8 = 3;
/// A touchpad or a switch box may be slow to wake, and say nothing when it has.
const RETRIES: [Duration; 3] = [
    Duration::from_secs(1),
    Duration::from_secs(3),
    Duration::from_secs(10),
];

const MAX_PACKET_LEN: usize = 4;

// The first byte of a packet.
const BUTTONS: u8 = 0x07;
const ALWAYS_SET: u8 = 0x08;
const X_NEGATIVE: u8 = 0x10;
const Y_NEGATIVE: u8 = 0x20;
const OVERFLOWED: u8 = 0xC0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
enum Stage {
    Resetting,
    /// A mouse that refuses this is still a mouse.
    AskingForWheel,
    #[default]
    Running,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counters {
    pub(crate) bytes: u64,
    pub(crate) packets: u64,
    pub(crate) resyncs: u64,
    pub(crate) plugged: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mouse {
    pub(crate) commands: Commands,
    pub(crate) has_wheel: bool,
    pub(crate) counters: Counters,
    stage: Stage,
    packet: Vec<u8>,
    buttons: u8,
    retries: usize,
    retry_at: Option<Instant>,
    /// The hypervisor's pointer stands in for this mouse.
    pub(crate) is_absolute: bool,
    /// Whether that pointer has packets to fetch.
    moved: bool,
}

impl Mouse {
    /// Whether a decoded value is one that can come about.
    pub(crate) fn is_consistent(&self) -> bool {
        self.commands.is_consistent() && self.packet.len() < MAX_PACKET_LEN
    }

    /// Begins the set-up.
    pub(crate) fn reset(&mut self) {
        self.stage = Stage::Resetting;
        self.retry_at = None;
        self.commands.begin([RESET]);
    }

    /// Goes on to the next stage of set-up when one is over.
    pub(crate) fn plan(&mut self, now: Instant) {
        if !self.commands.is_idle() {
            return;
        }
        match self.stage {
            Stage::Resetting if self.commands.answered => self.ask_for_wheel(),
            Stage::AskingForWheel => {
                self.stage = Stage::Running;
                self.commands.begin([ENABLE]);
            }
            Stage::Resetting => {
                self.stage = Stage::Running;
                self.retry_at = RETRIES.get(self.retries).map(|&wait| now + wait);
                self.retries += 1;
            }
            Stage::Running if self.retry_at.is_some_and(|when| when <= now) => self.reset(),
            Stage::Running => {}
        }
    }

    /// When to look again for a mouse that has not answered.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.retry_at.filter(|_| self.commands.is_idle())
    }

    /// Fetches what the hypervisor's pointer has announced.
    pub(crate) fn poll_absolute(
        &mut self,
        ports: &mut dyn Ports,
        journal: &mut Journal,
        events: &mut Vec<Event>,
    ) {
        if std::mem::take(&mut self.moved) {
            for packet in vmmouse::packets(ports) {
                journal.push(&packet);
                self.report_absolute(&packet, events);
            }
        }
    }

    /// Reports those packets of that pointer which the last daemon fetched after its last commit.
    pub(crate) fn replay_absolute(&mut self, journal: &mut Journal, events: &mut Vec<Event>) {
        let (packets, _) = journal.entries().as_chunks();
        for packet in packets {
            self.report_absolute(packet, events);
        }
    }

    fn report_absolute(&mut self, bytes: &vmmouse::PacketBytes, events: &mut Vec<Event>) {
        let packet = vmmouse::Packet::decode(bytes);
        events.push(packet.motion);
        self.report_wheel_and_buttons(packet.wheel, packet.buttons, events);
    }

    fn ask_for_wheel(&mut self) {
        self.stage = Stage::AskingForWheel;
        self.has_wheel = false;
        self.retry_at = None;
        self.commands
            .begin(WHEEL_KNOCK.map(Step::from).into_iter().chain([IDENTIFY]));
    }

    pub(crate) fn receive(&mut self, byte: u8, now: Instant, events: &mut Vec<Event>) {
        self.counters.bytes += 1;
        match self.commands.receive(byte, now) {
            Response::Reply => self.has_wheel = byte == WHEEL_IDENTITY,
            Response::Handshake => self.packet.clear(),
            Response::Other => self.collect(byte, events),
        }
    }

    fn collect(&mut self, byte: u8, events: &mut Vec<Event>) {
        self.packet.push(byte);
        match *self.packet {
            // The mouse has just reset itself. Doing so again could go on for ever.
            [SELF_TEST_PASSED, 0] => {
                self.counters.plugged += 1;
                self.set_buttons(0, events);
                self.ask_for_wheel();
            }
            [SELF_TEST_PASSED] => return,
            // Packets that were on their way when a command went out are dropped.
            [..] if !self.commands.is_idle() => {}
            [first] if first & ALWAYS_SET == 0 => self.restart_stream(),
            [first, x, y] if !self.has_wheel => self.report(first, [x, y], 0, events),
            [first, x, y, z] => self.report(first, [x, y], z as i8, events),
            // The packet is not complete yet.
            _ => return,
        }
        self.packet.clear();
    }

    /// The next byte may have been lost. If it was part of a packet, the rest would be misread.
    pub(crate) fn doubt_next_byte(&mut self) {
        if self.is_partway() && self.commands.is_idle() {
            self.packet.clear();
            self.restart_stream();
        }
    }

    /// Nothing marks the start of a packet for certain, but any command makes a mouse begin anew.
    fn restart_stream(&mut self) {
        self.counters.resyncs += 1;
        self.commands.begin([ENABLE]);
    }

    fn report(&mut self, first: u8, [x, y]: [u8; 2], wheel: i8, events: &mut Vec<Event>) {
        self.counters.packets += 1;
        if self.is_absolute {
            self.moved = true;
            return;
        }
        let signed = |low: u8, sign: u8| i32::from(low) - if first & sign == 0 { 0 } else { 256 };
        // The mouse counts upwards and the screen downwards.
        let (dx, dy) = (signed(x, X_NEGATIVE), -signed(y, Y_NEGATIVE));
        if (dx, dy) != (0, 0) && first & OVERFLOWED == 0 {
            events.push(MouseRelativeEvent { dx, dy }.to_event());
        }
        self.report_wheel_and_buttons(wheel, first & BUTTONS, events);
    }

    fn report_wheel_and_buttons(&mut self, wheel: i8, buttons: u8, events: &mut Vec<Event>) {
        if wheel != 0 {
            events.push(
                ScrollEvent {
                    x: 0,
                    y: -i32::from(wheel),
                }
                .to_event(),
            );
        }
        self.set_buttons(buttons, events);
    }

    fn set_buttons(&mut self, buttons: u8, events: &mut Vec<Event>) {
        if std::mem::replace(&mut self.buttons, buttons) != buttons {
            let [left, right, middle] = [1, 2, 4].map(|bit| buttons & bit != 0);
            events.push(
                ButtonEvent {
                    left,
                    middle,
                    right,
                }
                .to_event(),
            );
        }
    }

    /// Whether a packet has begun and not ended.
    pub(crate) fn is_partway(&self) -> bool {
        !self.packet.is_empty()
    }

    /// Drops a packet whose end never came.
    pub(crate) fn resynchronise(&mut self) {
        self.counters.resyncs += 1;
        self.packet.clear();
    }
}
