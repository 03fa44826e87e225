//! Job control's deprecated methods do what they did when they were released.
#![expect(deprecated)]

use libtermios::Errno;
use libtermios::job::{Intent, Jobs, Standing, Tie, Verdict, descends};
use libtermios::process::*;

/// Implements only the methods that the trait first had.
struct System {
    processes: Vec<Process>,
    signals: Vec<(Target, Signal)>,
}

/// Leaders 1 and 2. In session 1, the shell 3 with its job 4, and a stranger, 5.
fn system() -> System {
    let process = |(pid, parent, session)| Process {
        pid: Pid(pid),
        parent: Pid(parent),
        group: Group(pid),
        session: Session(session),
        user: User::ROOT,
        stopped: false,
    };
    let rows = [(1, 1, 1), (2, 1, 2), (3, 1, 1), (4, 3, 1), (5, 1, 1)];
    System {
        processes: rows.map(process).into(),
        signals: Vec::new(),
    }
}

impl Processes for System {
    fn membership(&self, pid: Pid) -> Option<Membership> {
        let Process { group, session, .. } = self.find(pid)?;
        Some(Membership { group, session })
    }

    fn all(&self) -> Vec<Process> {
        self.processes.clone()
    }

    fn disposition(&self, _: Pid, _: Signal) -> Disposition {
        Disposition::Delivered
    }

    fn signal(&mut self, target: Target, signal: Signal) {
        self.signals.push((target, signal));
    }
}

#[test]
fn a_loose_tie_yields_to_a_firm_one_which_only_a_theft_breaks() {
    let (system, mut jobs) = (system(), Jobs::default());
    let mut acquire = |pid, tie, steal| jobs.acquire(&system, Pid(pid), tie, steal);
    assert_eq!(acquire(3, Tie::Firm, false), Err(Errno::EPERM));
    assert_eq!(acquire(1, Tie::Loose, false), Ok(()));
    assert_eq!(acquire(2, Tie::Loose, false), Err(Errno::EPERM));
    assert_eq!(acquire(2, Tie::Firm, false), Ok(()));
    assert_eq!(acquire(1, Tie::Firm, false), Err(Errno::EPERM));
    assert_eq!(acquire(1, Tie::Firm, true), Ok(()));
    assert_eq!(jobs.foreground(), Some(Group(1)));
}

#[test]
fn a_shell_adopts_a_terminal_for_its_descendants() {
    let (mut system, mut jobs) = (system(), Jobs::default());
    let (shell, job, stranger) = (Pid(3), Pid(4), Pid(5));
    assert_eq!(jobs.stock_foreground(&system, shell), Ok(Group(3)));
    jobs.adopt(&system, shell);
    jobs.set_foreground(&system, shell, Group(3)).unwrap();
    assert_eq!(jobs.owner().map(|owner| owner.tie), Some(Tie::Loose));
    assert!(jobs.controls(&system, job) && !jobs.controls(&system, stranger));
    assert!(descends(&system.processes, job, shell));

    assert_eq!(jobs.standing(&system, stranger), Standing::Free);
    assert!(jobs.is_known_free(stranger));
    assert_eq!(jobs.standing(&system, job), Standing::Background(Group(4)));
    assert_eq!(
        jobs.challenge(&mut system, job, Group(4), Intent::Read),
        Verdict::Signalled
    );
    assert_eq!(
        system.signals,
        [(Target::Group(Group(4)), Signal::BackgroundRead)]
    );
    jobs.note_free(job);
    assert_eq!(jobs.standing(&system, job), Standing::Free);
}
