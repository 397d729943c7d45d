//! Terminates children: first a hang-up and a signal that can be caught, and after a while KILL. Under
//! `--grace`, PROGRAM gets TERM alone before that.

use std::time::Duration;

use crate::engine::end_limit::EndLimit;
use crate::engine::end_requests::SAVE_PERIOD;
use crate::engine::{Awaited, Child, Engine, Timer};
use crate::report::Failure;
use crate::stop::Stop;
use crate::sys::Signal::{self, *};
use crate::sys::{self, Backoff, Deadline, Everyone};

/// How long a child has between TERM, or a hang-up, and KILL.
pub const KILL_DELAY: Duration = Duration::from_secs(2);

/// Which children are terminated, and why.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// The script has ended well, and its shells are no longer needed.
    Shells,
    /// The cleanup has to replace PROGRAM.
    Program,
    /// The script has ended early, or the user insists on the end.
    All,
    /// A signal has asked playio to end, so every child gets time to save.
    AllWithTimeToSave,
}

/// Processes that are signalled together, and have the same time to exit.
enum Processes {
    Program,
    Shells,
    /// Process 1 lets every process of its container save, since its own exit kills them all.
    Container(Everyone),
}

/// `--grace`: sends PROGRAM's process group TERM, and starts its `time` to save.
pub fn begin_grace(engine: &mut Engine, time: Duration) {
    if let Some(program) = engine.program() {
        program.note_foreground_job();
    }
    Processes::Program.signal(engine, SIGTERM);
    let timer = Timer::started(time, engine.clock());
    engine.end_requests.set_grace(Some(timer));
}

/// If a grace has begun, waits for the end of PROGRAM's process group, with its input and its terminal
/// left open. Ctrl-C cuts that wait short. If the cleanup is stopped meanwhile, the grace goes on, and
/// the ending waits for the rest of it.
pub fn finish_grace(engine: &mut Engine) -> Result<(), Stop> {
    let Some(timer) = engine.end_requests.grace() else { return Ok(()) };
    Processes::Program.wait(engine, timer, true)?;
    engine.end_requests.set_grace(None);
    Ok(())
}

/// Terminates the `target`, and waits for its end. Even if a wait fails, no process is left.
pub fn terminate(engine: &mut Engine, target: Target) -> Result<(), Stop> {
    let is_saving = target == Target::AllWithTimeToSave;
    let all = match (target, Everyone::if_init()) {
        (Target::Shells, _) => vec![Processes::Shells],
        (Target::Program, _) => vec![Processes::Program],
        (Target::AllWithTimeToSave, Some(everyone)) => vec![Processes::Container(everyone)],
        _ => vec![Processes::Program, Processes::Shells],
    };
    for processes in &all {
        // A child that has exited may have left workers that are saving. They keep their input.
        for child in processes.children(engine).filter(|child| child.is_running() || !is_saving) {
            child.input.discard();
            child.hang_up();
        }
    }
    let mut timers = Vec::new();
    for processes in &all {
        processes.signal(engine, if target == Target::Shells { SIGHUP } else { SIGTERM });
        let time = match processes {
            _ if !is_saving => KILL_DELAY,
            Processes::Shells => SAVE_PERIOD,
            _ => engine.settings.time_to_save(),
        };
        timers.push(Timer::started(time, engine.clock()));
    }
    let has_insisted_before = engine.end_requests.user_insists();
    let mut result = Ok(());
    for (processes, timer) in all.iter().zip(timers) {
        let ends_at_ctrl_c = is_saving && engine.settings.grace.is_some();
        match processes.wait(engine, timer, ends_at_ctrl_c) {
            // A signal has stopped the cleanup, so the ending takes over.
            Err(stop @ Stop::Signal(_)) => return Err(stop),
            waited => result = result.and(waited),
        }
        let is_cut_short =
            has_insisted_before || ends_at_ctrl_c && engine.end_requests.user_insists();
        processes.kill_the_rest(engine, is_cut_short);
    }
    // playio gives up on a process that even KILL does not end.
    let timer = Timer::started(KILL_DELAY, engine.clock());
    result.and(all.iter().try_for_each(|processes| processes.wait(engine, timer, false)))
}

impl Processes {
    fn children<'a>(&self, engine: &'a mut Engine) -> impl Iterator<Item = &'a mut Child> {
        engine.event_loop.children_mut().iter_mut().filter(move |child| match self {
            Self::Program => child.name().is_program(),
            Self::Shells => !child.name().is_program(),
            Self::Container(_) => true,
        })
    }

    fn signal(&self, engine: &mut Engine, signal: Signal) {
        match self {
            Self::Container(everyone) => {
                [signal, SIGCONT].into_iter().for_each(|signal| everyone.signal(signal))
            }
            _ => self.children(engine).for_each(|child| child.terminate(signal)),
        }
    }

    fn exist(&self, engine: &mut Engine) -> bool {
        match self {
            // Only playio's descendants are waited for: a shell of `docker exec` has nothing to save.
            Self::Container(_) => sys::has_children(),
            _ => self.children(engine).any(Child::has_processes),
        }
    }

    /// Waits until the processes have ended, or `timer` expires.
    fn wait(&self, engine: &mut Engine, timer: Timer, ends_at_ctrl_c: bool) -> Result<(), Stop> {
        let mut limit = EndLimit::new(timer, engine);
        let mut checks = Backoff::default();
        while self.exist(engine)
            && !limit.is_reached(engine)
            && !(ends_at_ctrl_c && engine.end_requests.user_insists())
        {
            // SIGCHLD tells process 1 of each exit. No event tells that a process group has become
            // empty, so playio has to check for that.
            let check = if let Self::Container(_) = self { Deadline::Never } else { checks.next() };
            engine.step(Awaited::Anything, check.min(timer.deadline(engine.clock())))?;
        }
        Ok(())
    }

    /// Sends KILL to the processes that are left. If they may be PROGRAM's, a save may be lost, so playio
    /// says so. `is_cut_short` means that Ctrl-C has left them less time than they would have had.
    fn kill_the_rest(&self, engine: &mut Engine, is_cut_short: bool) {
        if !self.exist(engine) {
            return;
        }
        let is_of_program = Self::Program.exist(engine);
        self.signal(engine, SIGKILL);
        let owner = match (self, engine.program()) {
            (Self::Shells, _) => return,
            (_, Some(program)) if is_of_program => program.quoted_command(),
            // A daemon has left its group, so playio cannot tell which child has started it.
            _ => "the container".into(),
        };
        let cure = match is_cut_short {
            true => "Ctrl-C has cut its time to save short, which --grace cannot prevent",
            false => "--grace gives it more time to save",
        };
        let notice = Failure::new(format!(
            "a process of {owner} had not ended after SIGTERM, and has been sent SIGKILL; {cure}"
        ));
        engine.report.say_once(|notices| &mut notices.kill, notice);
    }
}
