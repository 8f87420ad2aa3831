//! The places where one edit might mend a violation. Violations with a suspect in common have one cause.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::base::source::Span;
use crate::engine::{Gap, Site, Trace, Value};
use crate::program::{Program, RefId, StmtId, SubId, VarId};

/// Of a range of indices.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum End {
    Low,
    High,
}

/// The likelier ones come first.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Suspect {
    /// The deletes of this statement.
    Delete(StmtId),
    /// This write stores another type than is read.
    Stored(RefId),
    /// This loop takes an index too far at one end.
    LongLoop(StmtId, End),
    ShortLoop(StmtId, End),
    Guard(StmtId),
    /// Its arguments are mixed up, or it is there twice.
    Statement(StmtId),
    Read(Span, End),
    /// The writes of this DF leave out elements at one end.
    Writes(VarId, End),
    /// The same for all the DFs that this `name` parameter stands for.
    Output(RefId, End),
    /// Those of this call, where the program has the input with this hash.
    Arguments(StmtId, u64),
    Locators(VarId),
    /// This call or loop header reads a wrong element, whose value shapes its body.
    Header(StmtId),
    /// An output with so many indices names the wrong one of the DFs of this sub.
    Misnamed(SubId, usize),
    Declaration(SubId, Declared),
    /// The C++ of this sub, or a size that it is given.
    Kernel(Option<SubId>),
    /// This line of C++, which several kernels may share.
    Cpp(Span),
    /// A size is too large for an `int`.
    Overflow,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Declared {
    AsParameter,
    /// By the statement whose body it is.
    InBlock(Option<StmtId>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tie {
    /// It joins every violation with the same suspect.
    Firm,
    /// It joins only a firm one: two DFs that are missing in one call may well have a mistake each.
    Loose,
    /// One surplus is paired with one lack.
    Surplus,
    Lack,
}

impl End {
    pub const BOTH: &[End] = &[End::Low, End::High];

    pub fn of(gap: Gap) -> &'static [End] {
        match gap {
            Gap::Below => &[End::Low],
            Gap::Above => &[End::High],
            _ => End::BOTH,
        }
    }
}

impl Suspect {
    /// The loop that the faulty index of an access runs in.
    pub fn loop_of(site: &Site) -> Option<StmtId> {
        site.range.as_ref()?.path.last().copied()
    }

    /// The conditions around one access that are not around the other.
    pub fn guards(program: &Program, of: &Site, other: &Site) -> Vec<Suspect> {
        program.guards_on(&of.path).filter(|guard| !other.path.contains(guard)).map(Suspect::Guard).collect()
    }

    pub fn arguments(call: StmtId, trace: &Trace) -> Suspect {
        let ints = trace.arguments.iter().map(|(_, value)| if let Value::Int(value) = value { *value } else { 0 });
        Suspect::Arguments(call, FxBuildHasher.hash_one(ints.collect::<Vec<_>>()))
    }

    pub fn misnamed(program: &Program, site: &Site) -> Suspect {
        Suspect::Misnamed(program[site.df].sub, site.indices.len())
    }
}
