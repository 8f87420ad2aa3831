//! What the engine says: ids and numbers, with no code, no severity and no words.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::base::budget::Cap;
use crate::base::finding::{Picture, Reason, Strategy};
use crate::base::source::Span;
use crate::engine::symbolic::{ElementSet, Symbolic};
use crate::front::cpp::Content;
use crate::front::cpp::kernel::BufferId;
use crate::program::{FactId, RefId, StmtId, SubId, VarId};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Int(i64),
    Real(f64),
    Text(Arc<str>),
}

/// Values for parameters of the entry sub.
pub type Arguments = Vec<(VarId, Value)>;

#[derive(Clone, Default)]
pub struct Entry {
    /// `None` if there is nothing to start from.
    pub sub: Option<SubId>,
    /// The parameters that the user has fixed.
    pub arguments: Arguments,
}

pub enum Answer {
    /// No run gets there.
    Unreachable,
    /// For all inputs and in every context.
    Proved(Proof),
    Refuted(Box<Refutation>),
    Open(Box<Doubt>),
}

pub type Strategies = SmallVec<[Strategy; 8]>;

#[derive(Clone)]
pub struct Proof {
    /// Each has settled some call context, or some other access that the question is about.
    pub strategies: Strategies,
    pub assumption: Option<Assumption>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    Stated(FactId),
    /// About this parameter of an atomic sub.
    Cpp(SubId, usize),
    Ends(StmtId),
    Kernel(SubId),
}

/// What has kept a question from being settled.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// The solver gave up: on a cap, on products of unknowns, or on large coefficients.
    Solver,
    /// The only faults that were found need values beyond an int, or break a `while` condition on the way.
    LargeValues,
    /// The only faults that were found break a stated fact.
    StatedFact,
    Unmodelled(Symbolic),
    CppCondition,
    /// The type that a DF holds is unknown.
    UnknownType,
    /// Writes that store different types could not be told apart.
    MixedTypes,
    Replicated,
    /// Calls of this sub are recursive, or were not unfolded.
    Call(SubId),
    Uncounted,
    /// No chain of waiting was found that leads to this reference.
    NoPath(RefId),
    NoSchedule,
    NoRankingFunction,
    /// It depends on which of two messages arrives first.
    Timing,
    OutsideCaller,
    OtherFault,
}

impl Obstacle {
    pub fn reason(&self) -> Reason {
        use Obstacle::*;
        match self {
            Solver | LargeValues => Reason::TooHard,
            Unmodelled(_) => Reason::Unconfirmed,
            CppCondition | UnknownType => Reason::UnseenCpp,
            Replicated => Reason::Replicated,
            Call(_) => Reason::CallCutOff,
            OutsideCaller => Reason::OutsideCaller,
            OtherFault => Reason::OtherFault,
            StatedFact | MixedTypes | Uncounted | NoPath(_) | NoSchedule | NoRankingFunction | Timing => {
                Reason::SampledOnly
            }
        }
    }
}

#[derive(Clone, Default)]
pub struct Doubt {
    /// Never empty.
    pub obstacles: Vec<Obstacle>,
    pub caps: Vec<Cap>,
    pub tried: Strategies,
    /// The replays that showed no fault.
    pub trials: Vec<Arc<TrialRun>>,
    /// Other references whose safety rests on the same question.
    pub participants: Vec<RefId>,
}

/// The first unknowns that a replay has chosen.
pub struct TrialRun {
    pub values: Vec<(Element, Value)>,
    pub is_cut: bool,
}

impl Doubt {
    pub fn reason(&self) -> Reason {
        let least = if self.trials.iter().any(|trial| trial.is_cut) { Reason::CutShort } else { Reason::SampledOnly };
        self.obstacles.iter().map(Obstacle::reason).fold(least, Reason::max)
    }
}

pub struct Refutation {
    pub witnesses: Vec<Witness>,
    /// What is still open besides.
    pub doubt: Option<Doubt>,
    /// Other references that are safe only under the same precondition.
    pub conditional: Vec<RefId>,
    /// The number of call paths on which the statement may run.
    pub contexts: usize,
    /// What the parts that are not refuted rest on.
    pub assumption: Option<Assumption>,
}

/// For which values of the unknowns a fault happens.
#[derive(Clone, Debug, PartialEq)]
pub enum Reach {
    /// Only where one of these preconditions fails: the question is proved where they all hold.
    Degenerate(Vec<Symbolic>),
    /// For some values or on some schedules, or "for all" could not be settled.
    Sometimes,
    /// For all for which its statement runs, tiny sizes aside.
    Always,
}

pub struct Witness {
    pub reach: Reach,
    pub trace: Trace,
    pub failure: Failure,
}

/// One run that fails.
#[derive(Clone, Default)]
pub struct Trace {
    /// A value for every scalar parameter of the entry sub.
    pub arguments: Arguments,
    /// The unknowns that it needs, those that shape the faulty access first.
    pub inputs: Vec<Input>,
    pub steps: Vec<Step>,
    /// From the entry sub to the faulty statement.
    pub path: Vec<StmtId>,
    pub element: Option<Element>,
    /// It fails on some schedules only.
    pub is_race: bool,
    /// Exactly when it fails, degenerate sizes aside, if that is simple to say.
    pub failing: Option<Symbolic>,
    /// Conditions on values from C++ that would rule the fault out, each over the names in scope at a statement.
    pub proposals: Vec<(StmtId, Symbolic)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Element {
    pub var: VarId,
    pub indices: Vec<i64>,
}

/// A parameter of the entry sub, or what C++ stores in an element.
#[derive(Clone, PartialEq)]
pub struct Input {
    pub element: Element,
    pub value: Value,
    pub origin: Span,
    /// The atomic sub whose C++ computes it.
    pub source: Option<SubId>,
    /// The counters around the declaration of its DF, which tell the instances apart.
    pub instance: Vec<(VarId, i64)>,
    /// False if it is known that the fault does not depend on it, though the run does.
    pub matters: bool,
}

impl Input {
    pub fn new(element: Element, value: Value, origin: Span) -> Self {
        Input { element, value, origin, source: None, instance: Vec::new(), matters: true }
    }
}

#[derive(Clone)]
pub enum Step {
    Started(Vec<Input>),
    Computed(Input),
    Written(Input),
    /// With the int parameters that are known.
    Call(StmtId, Vec<(VarId, i64)>),
    /// The value of the counter, with its first and its last where the witness fixes them.
    Iteration(StmtId, i64, Option<[i64; 2]>),
    /// The witness makes this condition true, by these values.
    Assuming(StmtId, Vec<Input>),
    /// The condition was fixed already, perhaps by that of an outer statement.
    Holds(StmtId, Option<StmtId>),
}

/// An access on one call path.
#[derive(Clone)]
pub struct Site {
    pub reference: RefId,
    pub path: Vec<StmtId>,
    /// The DF behind any parameters, and the path to the block that declares it.
    pub df: VarId,
    pub scope: Vec<StmtId>,
    pub indices: Vec<Symbolic>,
    /// Set if an index depends on a loop counter.
    pub range: Option<Box<Range>>,
}

/// The index where the fault lies, as `step * counter + offset` in the innermost loop that it uses.
#[derive(Clone)]
pub struct Range {
    /// It ends at that loop.
    pub path: Vec<StmtId>,
    /// Those of a `for`.
    pub bounds: Option<[Symbolic; 2]>,
    pub step: Symbolic,
    pub offset: Symbolic,
}

/// Where a missing element lies among the written ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Gap {
    Below,
    Above,
    /// Between written elements, because the steps do not match.
    OffStep,
    Hole,
    /// A loop would write it, but for a condition.
    Guarded,
    /// The writing loop is empty at all large sizes, because its bounds are the wrong way round.
    CountsDown,
    NoLoop,
}

/// A change of the first or the last bound of a `for` that may close a gap.
#[derive(Clone, Copy)]
pub struct Shift {
    pub stmt: StmtId,
    pub is_last: bool,
    pub amount: i64,
}

pub struct Unwritten {
    pub read: Site,
    pub gap: Gap,
    /// The write nearest to the element, or else any of the DF. It has a range only if it is the nearest.
    /// Deep in a recursion, the graph does not have its elements.
    pub nearest: Option<(Site, Option<ElementSet>)>,
    /// It writes the element, which never gets to this reader.
    pub undelivered: Option<Site>,
    /// The first few references that write elements of this shape, those inside recursive calls too.
    pub writes: Vec<RefId>,
    /// With the surroundings: the writes of this shape besides the nearest.
    pub others: Vec<Site>,
    pub shifts: Vec<Shift>,
    pub picture: Option<Picture>,
}

/// A read, the write that it waits for, and the element.
pub struct Link {
    pub read: Site,
    pub write: Site,
    pub element: Element,
}

pub enum Failure {
    Unwritten(Box<Unwritten>),
    /// Two posts, two pushes, or two waiters, with all the elements of the earlier one.
    Twice {
        earlier: Site,
        later: Site,
        elements: ElementSet,
        picture: Option<Picture>,
        /// The first value may be gone by then, and the run goes on.
        may_be_freed: bool,
    },
    /// The first links of a cycle, its last one, and all the references that read on it.
    Cycle {
        links: Vec<Link>,
        last: Element,
        length: usize,
        reads: Vec<RefId>,
    },
    /// The delete does not wait for the read. In a trace that is no race, the read even waits for the delete.
    Deleted {
        read: Site,
        delete: Site,
        /// It waits for the reader, but may overtake a repeated request whose answer the reader does not wait for.
        overtakes_request: bool,
    },
    TooManyRequests {
        write: Site,
        count: i64,
        total: i64,
        requests: Vec<Site>,
    },
    CountLeft {
        delete: Site,
        write: RefId,
        count: i64,
        requests: i64,
    },
    DeletedRepeatedly {
        delete: Site,
        first: RefId,
        times: i64,
    },
    /// The reader's node, then the writer's.
    Nodes {
        read: Site,
        write: Site,
        nodes: [i64; 2],
    },
    /// The hazard that was asked about.
    Hazard {
        site: Option<Site>,
        /// For a DF of the wrong type: the write, and what it stores.
        stored: Option<(RefId, Content)>,
        /// The DFs whose accesses mean nothing past it.
        disturbed: Vec<VarId>,
    },
    Endless,
    Kernel(Box<KernelFailure>),
    /// This risk of the kernel changes a buffer, which the reader may look at afterwards.
    Shared {
        risk: usize,
        reader: Site,
    },
    /// In LuNA, or at this risk of the kernel.
    Overflow {
        value: i64,
        risk: Option<usize>,
    },
}

pub struct KernelFailure {
    /// Its position among those of the kernel.
    pub risk: usize,
    /// Of the blob, and of the faulty access within it.
    pub size: Option<Quantity>,
    pub position: Option<Quantity>,
    /// The type in whose elements those are counted; `None` for bytes.
    pub unit: Option<Arc<str>>,
    /// The call that has created the blob.
    pub creator: Option<(StmtId, BufferId)>,
    /// The DFs that the call waits for, directly or not.
    pub upstream: Vec<VarId>,
}

/// A number at a witness, and in general if that is short to say.
pub struct Quantity {
    pub value: i64,
    pub formula: Option<Symbolic>,
}

impl Witness {
    pub fn new(reach: Reach, trace: Trace, failure: Failure) -> Self {
        let reach = if trace.is_race && reach == Reach::Always { Reach::Sometimes } else { reach };
        Witness { reach, trace, failure }
    }

    pub fn is_degenerate(&self) -> bool {
        matches!(self.reach, Reach::Degenerate(_))
    }
}

impl Answer {
    pub fn doubt(&self) -> Option<&Doubt> {
        match self {
            Answer::Open(doubt) => Some(doubt),
            Answer::Refuted(refutation) => refutation.doubt.as_ref(),
            Answer::Unreachable | Answer::Proved(_) => None,
        }
    }

    pub fn witnesses(&self) -> &[Witness] {
        if let Answer::Refuted(refutation) = self { &refutation.witnesses } else { &[] }
    }
}

impl Failure {
    /// The accesses that go wrong.
    pub fn sites(&self) -> Vec<&Site> {
        match self {
            Failure::Unwritten(unwritten) => vec![&unwritten.read],
            Failure::Twice { earlier, later, .. } => vec![earlier, later],
            Failure::Cycle { links, .. } => links.iter().map(|link| &link.read).collect(),
            Failure::Deleted { read, .. } | Failure::Nodes { read, .. } => vec![read],
            Failure::TooManyRequests { requests, .. } => requests.iter().collect(),
            Failure::CountLeft { delete, .. } | Failure::DeletedRepeatedly { delete, .. } => vec![delete],
            Failure::Hazard { site, .. } => site.iter().collect(),
            Failure::Endless | Failure::Kernel(_) | Failure::Shared { .. } | Failure::Overflow { .. } => Vec::new(),
        }
    }

    pub fn may_be_freed(&self) -> bool {
        matches!(self, Failure::Twice { may_be_freed: true, .. })
    }

    /// The other references that share the fault with the one that was asked about.
    pub fn participants(&self) -> Vec<RefId> {
        match self {
            Failure::Twice { earlier, .. } => vec![earlier.reference],
            Failure::Cycle { reads, .. } => reads.clone(),
            Failure::TooManyRequests { requests, .. } => requests.iter().map(|request| request.reference).collect(),
            _ => Vec::new(),
        }
    }
}

impl From<&Element> for ElementSet {
    fn from(element: &Element) -> Self {
        let indices = element.indices.iter().map(|&index| (Symbolic::Int(index), None)).collect();
        ElementSet { var: element.var, indices, counters: Vec::new() }
    }
}
