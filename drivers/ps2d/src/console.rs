//! Talks to fbcond: keeps the keyboard's settings in step with its own, and confirms its repeats.

use std::mem::discriminant;
use std::time::Duration;

use tty_keyboard::{Setting, Settings};
use tty_runtime::{Context, Errno, Instant, Link, OpenFlags};

const SETTINGS: &str = "/scheme/fbcon/keyboard";
const CONFIRM: &str = "/scheme/fbcon/confirm";
/// Nothing says when a scheme appears. It is looked for at doubling intervals for the minute that
/// a boot or a restart may take, and after that when the keyboard is used.
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(30);
const RETRY_WHILE_TYPING: Duration = Duration::from_secs(1);

/// One setting a line.
pub(crate) fn to_text(settings: &[Setting]) -> String {
    settings.iter().map(|one| format!("{one}\n")).collect()
}

#[derive(Debug, Default)]
pub(crate) struct Console {
    link: Option<Link>,
    confirm: Option<Link>,
    /// fbcond has asked whether a key may repeat, and has not had the answer.
    is_asked: bool,
    /// What a console that appears must be told: the user's choices, or all that the last one had.
    chosen: Vec<Setting>,
    /// Whether the last daemon had a console, whose settings may since have changed.
    is_resuming: bool,
    last_try: Option<Instant>,
    /// The wait before the next try, if there is to be one.
    backoff: Option<Duration>,
}

impl Console {
    pub(crate) fn new(chosen: Vec<Setting>) -> Self {
        Self {
            chosen,
            backoff: Some(FIRST_RETRY),
            ..Self::default()
        }
    }

    /// Goes on from an earlier daemon, which may have been connected.
    pub(crate) fn resume(chosen: Vec<Setting>, was_connected: bool) -> Self {
        Self {
            is_resuming: was_connected,
            ..Self::new(chosen)
        }
    }

    pub(crate) fn chosen(&self) -> &[Setting] {
        &self.chosen
    }

    pub(crate) fn link(&self) -> Option<Link> {
        self.link
    }

    /// When [`connect`](Self::connect) next tries by itself.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        Some(self.last_try? + self.backoff?)
    }

    /// Looks for the console, if it is missing and the time has come.
    pub(crate) fn connect(&mut self, cx: &mut Context, settings: &mut Settings, typing: bool) {
        if self.link.is_some() {
            return;
        }
        let now = cx.now();
        let has_waited = |wait| self.last_try.is_none_or(|last| now >= last + wait);
        if self.backoff.is_some_and(has_waited) || (typing && has_waited(RETRY_WHILE_TYPING)) {
            self.try_now(cx, settings);
        }
    }

    fn try_now(&mut self, cx: &mut Context, settings: &mut Settings) {
        self.last_try = Some(cx.now());
        let backoff = self.backoff.map(|wait| wait * 2);
        let mut open = |path| cx.system.connect(path, OpenFlags::READ_WRITE).ok();
        self.link = open(SETTINGS);
        self.confirm = self.link.and_then(|_| open(CONFIRM));
        if !std::mem::take(&mut self.is_resuming) {
            self.tell(cx, &self.chosen.clone());
        }
        self.listen(cx, settings);
        // A console that fails at once counts as missing.
        self.backoff = backoff.filter(|&wait| wait <= LAST_RETRY && self.link.is_none());
    }

    /// Passes on a change that was made here.
    pub(crate) fn choose(&mut self, cx: &mut Context, settings: &mut Settings, setting: Setting) {
        settings.set(setting);
        self.remember(setting);
        self.tell(cx, &[setting]);
        if self.link.is_none() {
            self.try_now(cx, settings);
        }
    }

    fn remember(&mut self, setting: Setting) {
        let kind = discriminant(&setting);
        self.chosen.retain(|old| discriminant(old) != kind);
        self.chosen.push(setting);
    }

    fn tell(&mut self, cx: &mut Context, settings: &[Setting]) {
        let text = to_text(settings);
        if let Some(link) = self.link
            && !text.is_empty()
            && cx.system.write(link, text.as_bytes()).is_err()
        {
            self.lose(cx);
        }
    }

    /// Takes the console's settings, if they have changed.
    pub(crate) fn listen(&mut self, cx: &mut Context, settings: &mut Settings) {
        let Some(link) = self.link else { return };
        let mut text = [0; 512];
        let count = match cx.system.read(link, &mut text) {
            Ok(count) => count,
            Err(Errno::EAGAIN) => 0,
            Err(_) => return self.lose(cx),
        };
        let text = String::from_utf8_lossy(&text[..count]);
        for setting in text.lines().filter_map(|line| line.parse().ok()) {
            settings.set(setting);
            self.remember(setting);
        }
    }

    /// Notes whether fbcond wants to repeat a key. Read the keyboard after this.
    pub(crate) fn take_question(&mut self, cx: &mut Context, link: Link) {
        if self.confirm == Some(link) {
            match cx.system.read(link, &mut [0]) {
                Ok(count) => self.is_asked |= count > 0,
                Err(Errno::EAGAIN) => {}
                Err(_) => self.lose(cx),
            }
        }
    }

    /// Answers fbcond's question, if there is one. Every key that was read must have been sent.
    pub(crate) fn confirm_repeat(&mut self, cx: &mut Context) {
        if std::mem::take(&mut self.is_asked)
            && let Some(link) = self.confirm
            && cx.system.write(link, b"\n").is_err()
        {
            self.lose(cx);
        }
    }

    fn lose(&mut self, cx: &mut Context) {
        for link in self.link.take().into_iter().chain(self.confirm.take()) {
            cx.system.disconnect(link);
        }
        self.last_try = Some(cx.now());
        self.backoff = Some(FIRST_RETRY);
    }
}
