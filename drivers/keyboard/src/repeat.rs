//! How a held key repeats.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

/// A delay and a rate that a PS/2 keyboard can do too. The default is the shortest and fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Repeat(u8);

const DELAY_STEP_MS: u32 = 250;

impl Repeat {
    /// The argument of a PS/2 keyboard's typematic command.
    pub fn typematic_byte(self) -> u8 {
        self.0
    }

    pub(crate) fn delay(self) -> Duration {
        Duration::from_millis(self.delay_ms().into())
    }

    pub(crate) fn period(self) -> Duration {
        Duration::from_secs_f32(self.per_second().recip())
    }

    fn delay_ms(self) -> u32 {
        (u32::from(self.0 >> 5) + 1) * DELAY_STEP_MS
    }

    /// The period is a small floating-point number of 240ths of a second.
    fn per_second(self) -> f32 {
        240.0 / f32::from((8 + (self.0 & 7)) << (self.0 >> 3 & 3))
    }
}

impl FromStr for Repeat {
    type Err = &'static str;

    /// Reads `DELAY,RATE`, and takes the nearest that a keyboard can do.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (delay, rate) = text.split_once(',').ok_or("expected DELAY,RATE")?;
        let delay: Option<u32> = delay
            .trim()
            .parse()
            .ok()
            .filter(|delay| (250..=1000).contains(delay));
        let delay = delay.ok_or("the delay must be from 250 to 1000 milliseconds")?;
        let rate: Option<f32> = rate
            .trim()
            .parse()
            .ok()
            .filter(|rate| (2.0..=30.0).contains(rate));
        let rate = rate.ok_or("the rate must be from 2 to 30 a second")?;

        let error = |code| (Self(code).per_second() - rate).abs();
        let nearest = (0..32).min_by(|&a, &b| error(a).total_cmp(&error(b)));
        let steps = (delay + DELAY_STEP_MS / 2) / DELAY_STEP_MS - 1;
        Ok(Self((steps as u8) << 5 | nearest.unwrap_or_default()))
    }
}

impl fmt::Display for Repeat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{:.1}", self.delay_ms(), self.per_second())
    }
}
