//! Counts what was put to the scheduler, so that no test can pass on programs that ask nothing.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::claims::{Checker, Code};
use super::scheduler::{Inputs, Kind, Line, Schedule};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Count {
    Programs,
    WhollyProved,
    ProvedUnderPreconditions,
    Runs,
    /// They break an `assume`, and are not judged.
    RunsAgainstFacts,
    RunsStoppedBeforeFacts,
    /// Too large, or with an overflow.
    UnknownRuns,
    SafeChecks(Checker),
    /// Once for each program and line.
    Faults(Kind),
    ConfirmedWitnesses(Code),
    /// It fails at every sample that reaches it and is not tiny.
    ConfirmedErrors,
    /// The run fails, but another fault keeps it from this one.
    HiddenWitnesses,
    /// Too large to run, or every seed breaks an `assume`.
    UntriedWitnesses,
    /// A program on disk that is too large, or uses what the scheduler does not model.
    UnmodelledPrograms,
    /// It finishes at five sizes.
    ConfirmedFixes,
    /// The fixed program has other faults, or is too large to run.
    UntriedFixes,
    Failures(Breach),
}

/// A way in which the scheduler can contradict the checker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Breach {
    /// The generator and the checker disagree on whether this is a program at all.
    Rejected,
    /// It has no error, warning or undecided check, and fails within its preconditions.
    ProvedButFails,
    SafeButFails(Kind),
    NoteButFails(Kind),
    /// Neither a check nor a finding covers a fault.
    NotAsked(Kind),
    FalseWitness(Code),
    WitnessBreaksFact(Code),
    /// A run reaches the statement and does not fail there.
    FalseError(Code),
    /// An `assume` that every run breaks hides a fault.
    ImpossibleFact,
    /// A precondition on something that the user cannot choose, such as the result of a loop.
    BoundsNoInput,
    /// A precondition that does not let a size grow.
    CapsASize,
    OverridesStatedBound,
    FalseFix,
}

pub struct Failure {
    pub breach: Breach,
    pub claim: String,
}

impl Failure {
    pub fn at(breach: Breach, line: Line, detail: &str, inputs: &Inputs, schedule: Schedule) -> Failure {
        Failure { breach, claim: format!("{breach:?} at line {line}: {detail}\non {schedule:?} with {inputs:?}") }
    }
}

#[derive(Default)]
pub struct Tally(RefCell<BTreeMap<Count, usize>>);

impl Tally {
    pub fn add(&self, count: Count) {
        *self.0.borrow_mut().entry(count).or_default() += 1;
    }

    pub fn sum(&self, is_wanted: impl Fn(Count) -> bool) -> usize {
        self.0.borrow().iter().filter(|(count, _)| is_wanted(**count)).map(|(_, number)| number).sum()
    }

    pub fn of(&self, wanted: Count) -> usize {
        self.sum(|count| count == wanted)
    }
}

impl std::fmt::Display for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.borrow().iter().try_for_each(|(count, number)| writeln!(f, "{number:>9} {count:?}"))
    }
}
