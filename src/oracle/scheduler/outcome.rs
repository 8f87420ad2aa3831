//! What a run is started with, and what it shows.

use super::code::{Line, Value};
use super::schedule::Schedule;

#[derive(Clone, Debug)]
pub struct Inputs {
    pub arguments: Vec<Value>,
    pub computed: Vec<Computed>,
    /// Chooses the values from C++ that `computed` does not give. They are the same on every schedule.
    pub seed: u64,
    pub nodes: usize,
    /// Multiplies the numbers of iterations, nested calls and steps at which a run is cut.
    pub patience: usize,
}

impl Inputs {
    pub fn new(arguments: &[i32]) -> Inputs {
        let arguments = arguments.iter().copied().map(Value::Int).collect();
        Inputs { arguments, computed: Vec::new(), seed: 0, nodes: 1, patience: 1 }
    }
}

/// A value for an output that C++ is free to choose.
#[derive(Clone, Debug)]
pub struct Computed {
    /// The element, such as `x[2]`.
    pub name: String,
    /// Of the call. It finds the output if that is spelt through a parameter or a counter.
    pub line: Line,
    pub value: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    NeverWritten,
    WrittenTwice,
    Cycle,
    /// Tasks wait, each for what a waiting task might write: one of them is in a cycle or has no writer.
    Stalled,
    ReadAfterDelete,
    TooManyRequests,
    Misplaced,
    /// Written, but dropped, pushed elsewhere, or the signal of a structured call; or pushed or awaited twice.
    Undelivered,
    WrongType,
    Unfetched,
    UnsetOutput,
    MissingNfparam,
    DivisionByZero,
    /// Fewer requests are ever made than the count of a deleted DF.
    CountLeft,
    /// The count would have been used up, had the delete waited for the readers.
    DeleteBeforeReaders,
    RepeatedDelete,
    Endless,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub kind: Kind,
    pub line: Line,
    pub element: Option<String>,
    /// The other statements that take part, such as the writer whose count is too low.
    pub other_lines: Vec<Line>,
    /// False if it may be a mere consequence of another fault.
    pub is_first_hand: bool,
}

/// What the real runtime would do on this schedule.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Finishes,
    Hangs(Fault),
    Aborts(Fault),
    /// A loop or a recursion was cut at this line.
    EndlessSoFar(Line),
    /// The run has too many steps, or an int overflows.
    Unknown,
}

#[derive(Debug)]
pub struct Run {
    pub schedule: Schedule,
    pub outcome: Outcome,
    /// One for each kind and line. To find them the run goes on past an abort, and a reader that has lost a value
    /// which was written gets it after all. A second write is here even if the runtime would not notice it.
    pub faults: Vec<Fault>,
    /// The lines of the tasks that never ended.
    pub unfinished: Vec<Line>,
    /// Tasks may be missing: one that would create others never ended, or a value from a double write chose them.
    pub may_lack_tasks: bool,
    /// Schedules on which a race that this run has survived would be lost. Only the depth-first run looks for them.
    pub suspects: Vec<Schedule>,
}

impl Run {
    pub fn is_cut(&self) -> bool {
        matches!(self.outcome, Outcome::EndlessSoFar(_) | Outcome::Unknown)
    }
}
