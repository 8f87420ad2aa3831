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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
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
}

/// What is taken on trust, because no checker of the text can know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, IntoStaticStr, EnumIter)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Trust {
    /// C++ that we cannot see through sets its output, and reads and stores the types that the program uses.
    Cpp,
    /// A loop on values that C++ computes anew in each iteration ends.
    Ends,
}
