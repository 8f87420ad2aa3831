//! The questions that we ask of every access, and their answers.

use serde::{Deserialize, Serialize};
use strum::{EnumIter, IntoStaticStr};

use super::Severity;
use crate::base::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, IntoStaticStr, EnumIter)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Checker {
    /// Is every element that is read written?
    Written,
    /// Is no element written twice?
    Once,
    /// Does the read never wait for itself?
    Cycle,
    /// Is the value still there when it is read?
    Lifetime,
    /// Do reader and writer agree on the node?
    Node,
    /// Is the DF set, fetched, and of the type that is read?
    Value,
    /// Is the divisor, or the replication step, never zero?
    Arithmetic,
    /// Does the delete never abort?
    Delete,
    /// Does the `while` or the recursion end?
    Ends,
    /// Does the kernel's use of a blob fit it, and do its assertions hold?
    Blob,
}

/// A way to prove a check. `luna-check why` says it with the phrase `strategy-NAME`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, EnumIter)]
#[strum(serialize_all = "kebab-case")]
pub enum Strategy {
    AtCalls,
    BlockSplit,
    MatchedStrides,
    SolvedWrites,
    OneToOne,
    DisjointWrites,
    AwaitedPush,
    NoCycle,
    Schedule,
    NeverDeleted,
    HappensBefore,
    NoLimit,
    CountedRequests,
    CountedDeletes,
    NotPlaced,
    SameNode,
    Types,
    CppEffects,
    KernelBounds,
    LastReader,
    OutgrowsCondition,
    ReachesExit,
    RunsOut,
    RankingFunction,
    NoSolution,
    OnlyRun,
    Trusted,
}

/// Why a question stayed open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, IntoStaticStr, EnumIter)]
#[strum(serialize_all = "kebab-case")]
pub enum Reason {
    SampledOnly,
    CutShort,
    TooHard,
    UnseenCpp,
    Unconfirmed,
    Replicated,
    CallCutOff,
    OutsideCaller,
    OtherFault,
}

/// Ordered so that the greatest verdict over all contexts is that of the access.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verdict {
    #[default]
    Unreachable,
    Safe,
    Undecided(Reason),
    Faulty(Severity),
}

#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub checker: Checker,
    pub verdict: Verdict,
    pub span: Span,
    /// The number of its reference, if it is about one.
    pub reference: Option<u32>,
}

impl Ord for Verdict {
    /// A precondition settles less than a proof of the rest would, so what is undecided outranks it.
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        let rank = |verdict: &Verdict| match *verdict {
            Verdict::Unreachable => (0, None),
            Verdict::Safe => (1, None),
            Verdict::Faulty(Severity::Note) => (2, None),
            Verdict::Undecided(reason) => (3, Some(reason)),
            Verdict::Faulty(severity) => (4 + severity as u8, None),
        };
        rank(self).cmp(&rank(other))
    }
}

impl PartialOrd for Verdict {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// What is taken on trust, because no checker of the text can know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, IntoStaticStr, EnumIter)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Trust {
    /// By the user, with `assume`.
    Stated,
    /// C++ that we cannot see through sets its output, and reads and stores the types that the program uses.
    Cpp,
    /// A loop on values that C++ computes anew in each iteration ends.
    Ends,
    /// A function whose indices or assertions were not settled stays within its blobs, and does not abort.
    Kernel,
}
