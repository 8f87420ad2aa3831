//! What a run is started with, and what it shows.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::code::{Line, Script, Value};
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
    /// The names of the DFs that the run is to report on.
    pub watched: Vec<String>,
}

impl Inputs {
    pub fn new(arguments: &[i32]) -> Inputs {
        let arguments = arguments.iter().copied().map(Value::Int).collect();
        Inputs { arguments, computed: Vec::new(), seed: 0, nodes: 1, patience: 1, watched: Vec::new() }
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
    /// Written, but dropped, pushed elsewhere, or the signal of a structured call.
    Undelivered,
    /// A label has two waiters, or a push finds that its waiter has ended or has that element already.
    Collision,
    WrongType,
    Unfetched,
    UnsetOutput,
    MissingNfparam,
    /// Or a replication step on which the runtime loops: zero, or negative and not `all`.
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
    /// The other statements that take part, such as the writer whose count is too low, or the calls of a recursion.
    pub other_lines: Vec<Line>,
    /// False if it may be a mere consequence of another fault.
    pub is_first_hand: bool,
}

impl Fault {
    pub fn lines(&self) -> impl Iterator<Item = Line> {
        self.other_lines.iter().copied().chain([self.line])
    }
}

impl Script {
    /// Whether a report on this line may be about that fault.
    pub fn may_show(&self, fault: &Fault, line: Line) -> bool {
        use Kind::*;
        // A read in a rule is shown at that rule, which for a block may be far below its first line.
        [Some(&line), self.traits.rule_owners.get(&line)].contains(&Some(&fault.line))
            || match fault.kind {
                // For these the scheduler cannot tell which of the statements is to blame.
                Stalled | DeleteBeforeReaders | Undelivered | Collision | Endless => fault.other_lines.contains(&line),
                DivisionByZero | Unfetched | WrongType => self.traits.locator_uses.contains(&(fault.line, line)),
                _ => false,
            }
    }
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

/// An element of a watched DF.
#[derive(Debug)]
pub struct Watched {
    pub element: String,
    pub value: Value,
    pub is_loop_result: bool,
}

/// A digest of the lines of the calls around a statement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CallPath(u64);

impl CallPath {
    pub fn through(self, call: Line) -> Self {
        CallPath(FxBuildHasher.hash_one((self.0, call)))
    }
}

/// What became of an `assume` whose statement ran.
#[derive(Debug)]
pub struct Stated {
    pub line: Line,
    pub is_broken: bool,
    /// It was broken over a value that the seed chose, so another seed might keep it.
    pub is_broken_by_chance: bool,
    /// The calls through which it was reached.
    pub paths: FxHashSet<CallPath>,
}

#[derive(Debug)]
pub struct Run {
    pub schedule: Schedule,
    pub outcome: Outcome,
    /// One for each kind and line. To find them the run goes on past an abort, and a reader that has lost a value
    /// which was written gets it after all. A second post is here even if the runtime would not notice it,
    /// unless the first value is sure to be freed by then.
    pub faults: Vec<Fault>,
    /// The lines of the tasks that never ended.
    pub unfinished: Vec<Line>,
    /// Tasks may be missing: one that would create others never ended, or a value from a double write chose them.
    pub may_lack_tasks: bool,
    /// Schedules on which a race that this run has survived would be lost. Only the depth-first run looks for them.
    pub suspects: Vec<Schedule>,
    /// The lines that write an element which has another writer, harmlessly or not, or would if their tasks ended.
    /// Pushes do not count: each label has its own copy.
    pub shared_writers: Vec<Line>,
    /// The lines of which every statement was started.
    pub reached: Vec<Line>,
    /// The lines that were started, each with the calls that led there.
    pub reached_through: FxHashSet<(Line, CallPath)>,
    /// A loop whose length is no constant never had two iterations.
    pub has_short_loop: bool,
    /// A negative value that C++ gave for a plain DF has steered it.
    pub has_negative_size: bool,
    /// C++ gave a value that the inputs left open.
    pub depends_on_seed: bool,
    pub facts: Vec<Stated>,
    pub watched: Vec<Watched>,
}

impl Run {
    pub fn breaks_a_fact(&self) -> bool {
        self.facts.iter().any(|fact| fact.is_broken)
    }

    pub fn is_cut(&self) -> bool {
        matches!(self.outcome, Outcome::EndlessSoFar(_) | Outcome::Unknown)
    }
}
