//! The buffers of DFs: their sizes, what has been written to them, and each access with the ways in which it can fail.

use std::rc::Rc;

use typed_index_collections::TiVec;

use super::Interpreter;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::memory::{Kind, Operand, Slot};
use super::pointers::{Place, Target};
use super::terms::{Term, TermKind};
use crate::base::source::Span;
use crate::front::cpp::kernel::{Attribute, Buffer, BufferId, Element, RiskKind, Unit};
use crate::front::cpp::types::{Base, CppType};
use crate::front::syntax::ast::Op;

/// Ranges of one blob that are kept apart. With more, all of it counts as written.
const MOST_RANGES: usize = 12;
/// Integers at fixed offsets that are remembered of one blob.
const MOST_FIELDS: usize = 32;

#[derive(Clone)]
pub(super) struct Blob {
    pub summary: Buffer,
    pub bytes: Term,
    /// The [`Element`]s that it is created with or written as.
    pub elements: Vec<Term>,
    /// No byte outside these ranges has been written. `None` if any may have.
    pub filled: Option<Rc<[[Term; 2]]>>,
    /// The integers that are known to lie at an offset, with their widths.
    pub fields: Vec<(u32, u8, Term)>,
    /// For an input: the other integers are still those that it came with.
    pub keeps_ints: bool,
    /// A pointer has been stored in it.
    has_own_pointers: bool,
    /// A DF that we do not follow may hold it.
    is_pinned: bool,
    pub int_reads: usize,
    pub int_writes: usize,
}

/// A value that has been read from a blob. It must have been written only if it is used: halos are often copied blind.
#[derive(Clone)]
pub(super) struct Load {
    buffer: BufferId,
    target: Target,
    unit: Unit,
    span: Span,
    filled: Rc<[[Term; 2]]>,
}

impl Blob {
    fn new(summary: Buffer, bytes: Term, filled: Vec<[Term; 2]>) -> Self {
        let (elements, fields, keeps_ints) = (Vec::new(), Vec::new(), summary.creation.is_none());
        let filled = Some(filled.into());
        Blob {
            summary,
            bytes,
            elements,
            filled,
            fields,
            keeps_ints,
            has_own_pointers: false,
            is_pinned: false,
            int_reads: 0,
            int_writes: 0,
        }
    }

    pub fn input(&self) -> Option<usize> {
        self.summary.parameter.filter(|_| self.summary.creation.is_none())
    }

    pub fn forget_ints(&mut self) {
        (self.fields, self.keeps_ints, self.int_writes) = (Vec::new(), false, self.int_writes + 1);
    }

    /// Anything may have been written within its bounds.
    pub fn forget_contents(&mut self) {
        self.forget_ints();
        (self.filled, self.has_own_pointers) = (None, true);
    }

    pub fn escape(&mut self) {
        self.forget_contents();
        (self.summary.has_escaped, self.summary.is_read) = (true, true);
    }

    pub fn pin(&mut self) {
        self.escape();
        self.is_pinned = true;
    }
}

impl<'a> Interpreter<'a> {
    pub fn add_input_blob(&mut self, position: usize) {
        let [bytes, from, to] = [Attribute::Bytes, Attribute::FilledFrom, Attribute::FilledTo]
            .map(|it| self.terms.make(TermKind::Blob(position, it)));
        let summary =
            Buffer { parameter: Some(position), creation: None, is_opened: false, is_read: false, has_escaped: false };
        self.blobs.push(Blob::new(summary, bytes, vec![[from, to]]));
    }

    /// The address of a new buffer of so many elements of this type.
    pub fn create_blob(&mut self, df: Option<Slot>, count: Term, ty: CppType, span: Span) -> Term {
        let (size, is_negative) = (self.size_of(ty), self.terms.is_negative(count));
        let (bytes, unit) = (self.terms.arithmetic(Op::Mul, count, size), self.unit_of(ty));
        let parameter =
            df.and_then(|df| if let Kind::Df { parameter, .. } = self.cells[df].kind { parameter } else { None });
        let summary =
            Buffer { parameter, creation: Some((span, unit)), is_opened: true, is_read: false, has_escaped: false };
        let mut blob = Blob::new(summary, bytes, Vec::new());
        let element = self.element_of(ty);
        blob.elements.extend((element != Element::ANY).then(|| self.terms.int(element.0)));
        blob.is_pinned = df.is_none_or(|df| self.cells[df].has_escaped);
        let buffer = self.blobs.push_and_get_key(blob);
        self.fail_if(RiskKind::NegativeCount(count), Some(buffer), is_negative, span);
        self.address(Place::Blob(buffer, None), 0)
    }

    /// The buffer that a DF with this value has.
    pub fn buffer_in(&self, value: Term) -> Option<BufferId> {
        match self.terms.kind(value) {
            TermKind::Address(Place::Blob(buffer, _), _) => Some(buffer),
            TermKind::Param(position) => self.blobs.position(|blob| blob.input() == Some(position)),
            _ => None,
        }
    }

    /// Applies `of` to the buffer that a DF has on each path. Where we cannot tell which, the result is unknown.
    pub fn for_buffer(&mut self, df: &Operand<'a>, mut of: impl FnMut(&mut Self, BufferId) -> Term) -> Term {
        let mut result = None;
        for (path, value) in self.terms.cases(df.term, self.path) {
            self.use_stray(value);
            let own = match self.buffer_in(value) {
                Some(buffer) => self.only_if(path, |own| of(own, buffer)),
                None => self.terms.unknown(),
            };
            result = Some(result.map_or(own, |others| self.terms.select(path, own, others)));
        }
        result.unwrap_or_else(|| self.terms.unknown())
    }

    pub fn bytes_of(&mut self, buffer: BufferId) -> Term {
        self.terms.on_path(self.blobs[buffer].bytes, self.path)
    }

    /// `getData<T>()`, or `get_data()` for `void`.
    pub fn open_blob(&mut self, df: &Operand<'a>, ty: CppType, span: Span) -> Term {
        let address = self.for_buffer(df, |own, buffer| {
            own.blobs[buffer].summary.is_opened = true;
            let (bytes, unit) = (own.bytes_of(buffer), own.unit_of(ty));
            if unit.size > 1 {
                let rest = own.terms.with_constant(Op::Rem, bytes, unit.size);
                let is_left = own.terms.is_nonzero(rest);
                own.fail_if(RiskKind::Indivisible { bytes, unit }, Some(buffer), is_left, span);
            }
            own.address(Place::Blob(buffer, None), 0)
        });
        self.has_gaps |= self.targets(address).iter().any(|target| !matches!(target.place, Place::Blob(..)));
        address
    }

    /// `size` is asserted to be the size of an input. Later accesses are then judged by that, whatever the caller.
    pub fn learn_size(&mut self, holds: Condition) -> bool {
        let Some(test) = self.terms.conditions.decision(holds).filter(|test| (test.yes, test.no) == (ALWAYS, NEVER))
        else {
            return false;
        };
        let TermKind::Binary(Op::Eq, left, right) = self.terms.kind(test.atom) else { return false };
        for (bytes, size) in [(left, right), (right, left)] {
            let is_fixed = self.terms.newest_unknown(size).is_none() && !self.is_repeating;
            if let Some(buffer) =
                self.blobs.position(|blob| blob.bytes == bytes && blob.input().is_some()).filter(|_| is_fixed)
            {
                let path = self.reached(self.path);
                self.blobs[buffer].bytes = self.terms.select(path, size, bytes);
                let mut resized = |[from, to]: [Term; 2]| {
                    let is_full = self.terms.compare(Op::Ge, to, bytes);
                    [from, self.terms.select(is_full, size, to)]
                };
                self.blobs[buffer].filled =
                    self.blobs[buffer].filled.take().map(|ranges| ranges.iter().copied().map(&mut resized).collect());
                return true;
            }
        }
        false
    }

    /// An access to `length` bytes, as elements of this type.
    pub fn touch(&mut self, address: Term, length: Term, ty: CppType, is_write: bool, span: Span) {
        for target in self.targets(address) {
            self.only_if(target.path, |own| match target.place {
                Place::Blob(buffer, whole) => {
                    own.touch_blob(buffer, whole, (target.offset, length), ty, is_write, span)
                }
                Place::Foreign(buffer) => own.follow_pointer(buffer, span),
                Place::Cell(..) if is_write => own.escape_through(address),
                Place::Cell(..) | Place::Elsewhere(_) => {}
            });
        }
    }

    fn touch_blob(
        &mut self,
        buffer: BufferId,
        whole: Option<Element>,
        (offset, length): (Term, Term),
        ty: CppType,
        is_write: bool,
        span: Span,
    ) {
        let (bytes, unit) = (self.bytes_of(buffer), self.unit_of(ty));
        let (input, is_some) = (self.blobs[buffer].input(), self.terms.is_nonzero(length));
        let element = whole.unwrap_or_else(|| self.element_of(ty));
        let is_freed = self.is_freed(buffer);
        let is_freed = self.conditions().and(is_freed, is_some);
        self.risk(RiskKind::Freed, Some(buffer), is_freed, span);
        if let Some(input) = input.filter(|_| !is_write && element != Element::ANY) {
            self.check_element(buffer, input, element, offset, unit.clone(), span);
        }
        self.risk(RiskKind::Overrun { offset, length, bytes, unit, is_write }, Some(buffer), is_some, span);
        self.blobs[buffer].summary.is_read |= !is_write;
        if !is_write {
            return;
        }
        if input.is_some() {
            self.risk(RiskKind::Change, Some(buffer), is_some, span);
        }
        let (range, element) = ([offset, self.terms.arithmetic(Op::Add, offset, length)], self.terms.int(element.0));
        let blob = &mut self.blobs[buffer];
        blob.elements.extend((!blob.elements.contains(&element)).then_some(element));
        // A range that is written again is listed again, so that a loop sees that it has written.
        blob.filled = blob
            .filled
            .take()
            .filter(|ranges| ranges.len() < MOST_RANGES)
            .map(|ranges| [&ranges[..], &[range]].concat().into());
    }

    fn check_element(
        &mut self,
        buffer: BufferId,
        input: usize,
        element: Element,
        offset: Term,
        unit: Unit,
        span: Span,
    ) {
        let terms = &mut self.terms;
        let (held, wanted) = (terms.make(TermKind::Blob(input, Attribute::Element)), terms.int(element.0));
        let (is_typed, differs) = (terms.is_nonzero(held), terms.compare(Op::Ne, held, wanted));
        let mut fails = terms.conditions.and(is_typed, differs);
        // A pointer to a class is also one to its first field.
        if terms.as_int(offset) == Some(0) && element.0 < Element::FIRST_MIXED.0 {
            let mixed = terms.int(Element::FIRST_MIXED.0);
            let is_plain = terms.compare(Op::Lt, held, mixed);
            fails = terms.conditions.and(fails, is_plain);
        }
        self.risk(RiskKind::Misread(unit), Some(buffer), fails, span);
    }

    /// A pointer or a container that is stored in this blob is followed.
    pub fn follow_pointer(&mut self, buffer: BufferId, span: Span) {
        let Some(input) = self.blobs[buffer].input().filter(|_| !self.blobs[buffer].has_own_pointers) else { return };
        let [home, here] = [TermKind::Blob(input, Attribute::Home), TermKind::Here].map(|kind| self.terms.make(kind));
        let is_elsewhere = self.terms.compare(Op::Ne, home, here);
        self.blobs[buffer].summary.is_read = true;
        self.risk(RiskKind::Pointer, Some(buffer), is_elsewhere, span);
    }

    /// Where no DF holds the buffer any more.
    fn is_freed(&mut self, buffer: BufferId) -> Condition {
        let mut is_freed =
            if self.blobs[buffer].input().is_some() || self.blobs[buffer].is_pinned { NEVER } else { self.path };
        for slot in 0..self.cells.len() {
            if is_freed != NEVER && matches!(self.cells[slot].kind, Kind::Df { .. }) {
                for (path, value) in self.terms.cases(self.cells[slot].term, is_freed) {
                    if self.buffer_in(value) == Some(buffer) || matches!(self.terms.kind(value), TermKind::Local(_)) {
                        is_freed = self.conditions().without(is_freed, path);
                    }
                }
            }
        }
        is_freed
    }

    /// The value of this type at an address.
    pub fn read(&mut self, address: Term, ty: CppType, span: Span) -> Term {
        let length = self.size_of(ty);
        self.touch(address, length, ty, false, span);
        let value = self.terms.unknown();
        let [target @ Target { place: Place::Blob(buffer, _), offset, .. }] = self.targets(address)[..] else {
            return value;
        };
        if ty.pointers > 0 {
            return self.address(Place::Foreign(buffer), 0);
        }
        if let Some(known) = self.field(ty, offset).and_then(|field| self.int_at(buffer, field)) {
            return known;
        }
        if let Some(filled) = self.blobs[buffer].filled.clone().filter(|_| ty.kind().is_number()) {
            let unit = self.unit_of(ty);
            self.loads.insert(value, Load { buffer, target, unit, span, filled });
        }
        value
    }

    /// The offset and the width of an integer at a fixed place.
    fn field(&self, ty: CppType, offset: Term) -> Option<(u32, u8)> {
        let width = ty.kind().size().filter(|&width| ty.kind().is_integer() && width >= 4)?;
        Some((self.terms.as_int(offset)?.try_into().ok()?, width as u8))
    }

    fn int_at(&mut self, buffer: BufferId, (offset, width): (u32, u8)) -> Option<Term> {
        let blob = &mut self.blobs[buffer];
        blob.int_reads += 1;
        match blob.fields.iter().find(|own| (own.0, own.1) == (offset, width)) {
            Some(&(_, _, value)) => Some(self.terms.on_path(value, self.path)),
            None => {
                Some(self.terms.make(TermKind::Blob(
                    blob.input().filter(|_| blob.keeps_ints)?,
                    Attribute::Field { offset, width },
                )))
            }
        }
    }

    /// Stores a number or a pointer. C++ lets no store of a real change an integer.
    pub fn write_to(&mut self, address: Term, ty: CppType, value: Term, span: Span) {
        let length = self.size_of(ty);
        self.touch(address, length, ty, true, span);
        for Target { path, place, offset } in self.targets(address) {
            let Place::Blob(buffer, _) = place else { continue };
            self.blobs[buffer].has_own_pointers |= ty.pointers > 0;
            match self.field(ty, offset).filter(|_| self.blobs[buffer].fields.len() < MOST_FIELDS) {
                Some((offset, width)) => {
                    let old = self.int_at(buffer, (offset, width)).unwrap_or_else(|| self.terms.unknown());
                    let path = self.reached(path);
                    let (value, blob) = (self.terms.select(path, value, old), &mut self.blobs[buffer]);
                    blob.fields.retain(|own| own.0 + u32::from(own.1) <= offset || offset + u32::from(width) <= own.0);
                    blob.fields.push((offset, width, value));
                    (blob.int_reads, blob.int_writes) = (blob.int_reads - 1, blob.int_writes + 1);
                }
                None if ty.kind().is_real() || matches!(ty.kind(), Base::Complex(_)) => {}
                None => self.blobs[buffer].forget_ints(),
            }
        }
    }

    /// Writes bytes of which nothing more is known.
    pub fn write_range(&mut self, address: Term, length: Term, ty: CppType, span: Span) {
        self.touch(address, length, ty, true, span);
        let is_real =
            ty.kind().is_real() || [Base::Float, Base::Double].map(Element::of).contains(&self.element_of(ty));
        for target in self.targets(address) {
            if let (Place::Blob(buffer, _), false) = (target.place, is_real) {
                self.blobs[buffer].forget_ints();
            }
        }
    }

    /// Something is computed from this value.
    pub fn use_value(&mut self, value: Term) {
        let Some(Load { buffer, target: Target { path, offset, .. }, unit, span, filled }) = self.loads.remove(&value)
        else {
            return;
        };
        if buffer >= self.blobs.next_key() {
            return;
        }
        let (bytes, terms) = (self.bytes_of(buffer), &mut self.terms);
        let (is_before, is_inside) = (terms.is_negative(offset), terms.compare(Op::Lt, offset, bytes));
        let is_inside = terms.conditions.without(is_inside, is_before);
        let mut is_unfilled = terms.conditions.and(path, is_inside);
        let end = terms.with_constant(Op::Add, offset, unit.size);
        for &[from, to] in filled.iter() {
            let (is_below, is_above) = (terms.compare(Op::Le, end, from), terms.compare(Op::Ge, offset, to));
            let is_outside = if from == offset { NEVER } else { terms.conditions.or(is_below, is_above) };
            is_unfilled = terms.conditions.and(is_unfilled, is_outside);
        }
        self.risk(RiskKind::Unfilled { offset, unit }, Some(buffer), is_unfilled, span);
    }

    /// After a loop, what one iteration has written stands for what all have. A read of a blob that the loop writes
    /// to is sure to miss that only in the first iteration.
    pub fn close_writes(&mut self, before: &TiVec<BufferId, Blob>, first_risk: usize, counter: Term) {
        let is_later = self.terms.is_nonzero(counter);
        for (buffer, earlier) in before.iter_enumerated() {
            let blob = &mut self.blobs[buffer];
            if blob.int_writes != earlier.int_writes {
                blob.forget_ints();
            }
            let known = earlier.filled.as_ref().map(|ranges| ranges.len());
            if blob.filled.as_ref().map(|ranges| ranges.len()) == known {
                continue;
            }
            let mut extreme =
                |is_greatest: bool, value: Term| self.terms.make(TermKind::Extreme { is_greatest, value, counter });
            blob.filled = blob.filled.take().map(|ranges| {
                let widened = ranges.iter().enumerate().map(|(position, &[from, to])| match Some(position) < known {
                    true => [from, to],
                    false => [extreme(false, from), extreme(true, to)],
                });
                widened.collect()
            });
            for risk in self.risks[first_risk..].iter_mut().filter(|risk| risk.buffer == Some(buffer)) {
                if matches!(risk.kind, RiskKind::Unfilled { .. }) {
                    risk.condition = self.terms.conditions.without(risk.condition, is_later);
                }
            }
        }
    }
}
