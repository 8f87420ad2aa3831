//! What a C++ function does inside blobs, and how it can fail. Every number is a [`Node`] over the arguments and over
//! what is known of the input blobs, so that one summary serves all calls.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;
use typed_index_collections::TiVec;

use super::effect::Stored;
use super::types::Base;
use crate::base::ids::id_types;
use crate::base::source::Span;
use crate::front::syntax::ast::Op;

id_types!(NodeRef, BufferId);

/// A number that travels with a blob.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Attribute {
    Bytes,
    /// The number of its [`Element`].
    Element,
    /// No byte in front of this one has been written.
    FilledFrom,
    /// Nor has any from this one on.
    FilledTo,
    /// The node on which it was created.
    Home,
    /// The integer that it holds at this offset, as a count in a header.
    Field {
        offset: u32,
        width: u8,
    },
}

/// What a blob is made of, as far as it matters for reading it. A class of doubles alone counts as doubles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Element(pub i64);

impl Element {
    /// Bytes, or a type that we cannot tell. It fits any other.
    pub const ANY: Element = Element(0);
    /// Those from here on are classes with fields of several types.
    pub const FIRST_MIXED: Element = Element(16);

    pub(super) fn of(base: Base) -> Element {
        Element(match base {
            Base::Short => 1,
            Base::Enum | Base::Int | Base::Unsigned => 2,
            Base::Long | Base::Size => 3,
            Base::Float => 4,
            Base::Double => 5,
            Base::Complex(&part) => return Element::of(part),
            Base::Pair(&first, &second) => return Element::of(first).followed_by(Element::of(second), 0),
            _ => return Element::ANY,
        })
    }

    /// Of a class with one more field at this offset.
    pub(super) fn followed_by(self, next: Element, offset: u64) -> Element {
        match () {
            () if self == next && self.0 < Element::FIRST_MIXED.0 => self,
            () => Element(Element::FIRST_MIXED.0 + (FxBuildHasher.hash_one((self, next, offset)) >> 36) as i64),
        }
    }
}

/// An integer without any limit on its size. A condition is 0 or 1.
#[derive(Clone, Debug)]
pub enum Node {
    Int(i64),
    /// An argument, an output, or a comparison of reals.
    Given(Stored),
    /// Of the input at this position.
    Blob(usize, Attribute),
    /// The node on which the function runs.
    Here,
    /// Arithmetic, `<` or `==`.
    Binary(Op, [NodeRef; 2]),
    Choice([NodeRef; 3]),
    PowerOfTwo(NodeRef),
    /// The `int` that has the same low 32 bits.
    Wrap(NodeRef),
    /// How many iterations a loop has made. It is at most `last`, and takes all values up to that if `is_exact`.
    Counter {
        last: NodeRef,
        is_exact: bool,
        fact: NodeRef,
    },
    /// Some value, of which only `fact` is known.
    Unknown {
        fact: NodeRef,
    },
    /// The least or the greatest that `value` is in any iteration of a loop.
    Extreme {
        is_greatest: bool,
        value: NodeRef,
        counter: NodeRef,
    },
}

/// The type that a blob is created with or read as.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Unit {
    pub name: Arc<str>,
    /// In bytes; 1 where it is not known.
    pub size: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum RiskKind<T> {
    /// `length` bytes at `offset` of a blob that has `bytes`.
    Overrun {
        offset: T,
        length: T,
        bytes: T,
        unit: Unit,
        is_write: bool,
    },
    /// An input holds another type.
    Misread(Unit),
    /// `getData` asserts that the size is a multiple of its type's.
    Indivisible {
        bytes: T,
        unit: Unit,
    },
    /// A value at this offset is used, and has never been written.
    Unfilled {
        offset: T,
        unit: Unit,
    },
    Freed,
    /// A pointer or a container in an input is followed on another node than its own.
    Pointer,
    /// The buffer of an input is written to.
    Change,
    Assertion,
    /// `ABORT`, `throw`, `abort()`, or `exit` with another status than 0.
    Abort,
    /// `exit(0)`, which is no failure.
    Exit,
    ZeroDivisor,
    NegativeShift,
    NegativeCount(T),
    /// This value is kept in an `int`.
    Overflow(T),
}

#[derive(Clone, Debug)]
pub struct Risk {
    pub kind: RiskKind<NodeRef>,
    pub buffer: Option<BufferId>,
    pub span: Span,
    /// When it happens; for an overrun and an overflow, when the operation is reached.
    pub condition: NodeRef,
    /// The last of the tests that the run has passed by then.
    pub passed: Option<usize>,
}

/// That an earlier assertion, or another operation that ends the run, has not done so.
#[derive(Clone, Debug)]
pub struct Passed {
    pub condition: NodeRef,
    pub earlier: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Buffer {
    /// The input that brings it, or the output that it is created in.
    pub parameter: Option<usize>,
    /// Where, and with which type, the function creates it.
    pub creation: Option<(Span, Unit)>,
    /// It is used as a blob.
    pub is_opened: bool,
    /// What it holds may be read.
    pub is_read: bool,
    /// Code that we do not follow may read or write it.
    pub has_escaped: bool,
}

/// One of the things that an output may be left with.
#[derive(Clone, Debug)]
pub struct Version {
    pub condition: NodeRef,
    /// `None` for a number or a string, and for what we cannot see.
    pub buffer: Option<BufferId>,
    pub attributes: Vec<(Attribute, NodeRef)>,
    /// The fields that are not listed are those of this input.
    pub inherits: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Kernel {
    pub nodes: TiVec<NodeRef, Node>,
    pub buffers: TiVec<BufferId, Buffer>,
    /// In the order in which the function gets to them.
    pub risks: Vec<Risk>,
    pub passed: Vec<Passed>,
    /// By the position of the output.
    pub versions: Vec<Vec<Version>>,
    /// Some code that may abort was not followed.
    pub has_gaps: bool,
}

impl<T: Copy> RiskKind<T> {
    pub fn map<U>(&self, mut change: impl FnMut(T) -> U) -> RiskKind<U> {
        match self.clone() {
            RiskKind::Overrun { offset, length, bytes, unit, is_write } => RiskKind::Overrun {
                offset: change(offset),
                length: change(length),
                bytes: change(bytes),
                unit,
                is_write,
            },
            RiskKind::Misread(unit) => RiskKind::Misread(unit),
            RiskKind::Indivisible { bytes, unit } => RiskKind::Indivisible { bytes: change(bytes), unit },
            RiskKind::Unfilled { offset, unit } => RiskKind::Unfilled { offset: change(offset), unit },
            RiskKind::Freed => RiskKind::Freed,
            RiskKind::Pointer => RiskKind::Pointer,
            RiskKind::Change => RiskKind::Change,
            RiskKind::Assertion => RiskKind::Assertion,
            RiskKind::Abort => RiskKind::Abort,
            RiskKind::Exit => RiskKind::Exit,
            RiskKind::ZeroDivisor => RiskKind::ZeroDivisor,
            RiskKind::NegativeShift => RiskKind::NegativeShift,
            RiskKind::NegativeCount(count) => RiskKind::NegativeCount(change(count)),
            RiskKind::Overflow(value) => RiskKind::Overflow(change(value)),
        }
    }
}

impl Kernel {
    /// The input that brings a buffer.
    pub fn input_of(&self, buffer: BufferId) -> Option<usize> {
        self.buffers[buffer].parameter.filter(|_| self.buffers[buffer].creation.is_none())
    }

    /// The buffer that an input brings.
    pub fn buffer_of(&self, input: usize) -> Option<BufferId> {
        self.buffers.keys().find(|&buffer| self.input_of(buffer) == Some(input))
    }

    pub fn versions_of(&self, output: usize) -> &[Version] {
        self.versions.get(output).map_or(&[], Vec::as_slice)
    }

    /// Whether it may write to the buffer of this input.
    pub fn changes(&self, input: usize) -> bool {
        self.risks.iter().any(|risk| risk.kind == RiskKind::Change && risk.buffer == self.buffer_of(input))
    }
}
