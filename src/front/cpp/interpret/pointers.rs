//! Pointers: where they point, their arithmetic, and what lies behind them.

use super::Interpreter;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::memory::{Kind, Operand, Origin, Slot};
use super::terms::{Local, Term, TermKind};
use crate::base::source::Span;
use crate::front::cpp::kernel::{BufferId, Element};
use crate::front::cpp::types::{Base, CppType, Rows};
use crate::front::syntax::ast::Op;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Place {
    /// A variable, if the cell there still has this identity.
    Cell(Slot, Term),
    /// Inside an element, it has the type of that whole element.
    Blob(BufferId, Option<Element>),
    /// What a pointer that is stored in this blob points to.
    Foreign(BufferId),
    /// Memory that we do not follow, from where this unknown pointer points.
    Elsewhere(Term),
}

/// Where a pointer points on a part of the current path.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub path: Condition,
    pub place: Place,
    pub offset: Term,
}

impl Place {
    fn is_within(self, other: Place) -> bool {
        self == other || matches!((self, other), (Place::Blob(one, _), Place::Blob(other, _)) if one == other)
    }
}

impl<'a> Interpreter<'a> {
    pub fn address(&mut self, place: Place, offset: i64) -> Term {
        let offset = self.terms.int(offset);
        self.terms.make(TermKind::Address(place, offset))
    }

    pub fn address_of_cell(&mut self, slot: Slot) -> Term {
        self.address(Place::Cell(slot, self.cells[slot].identity), 0)
    }

    fn parts(&mut self, pointer: Term) -> (Place, Term) {
        match self.terms.kind(pointer) {
            TermKind::Address(place, offset) => (place, offset),
            _ => (Place::Elsewhere(pointer), self.terms.int(0)),
        }
    }

    pub fn single_target(&mut self, pointer: Term) -> Option<(Place, Term)> {
        let is_known = !matches!(self.terms.kind(pointer), TermKind::Select(..) | TermKind::Local(_));
        is_known.then(|| self.parts(pointer))
    }

    pub fn targets(&mut self, pointer: Term) -> Vec<Target> {
        let cases = self.terms.cases(pointer, self.path).into_iter();
        let target = |(path, pointer)| {
            self.use_stray(pointer);
            let (place, offset) = self.parts(pointer);
            Target { path, place, offset }
        };
        cases.map(target).collect()
    }

    pub fn use_stray(&mut self, pointer: Term) {
        if let Some(Local::Stray { sources, is_used: is_used @ false }) = self.terms.local_mut(pointer) {
            *is_used = true;
            let (sources, path) = (sources.clone(), std::mem::replace(&mut self.path, ALWAYS));
            sources.into_iter().for_each(|source| self.escape_through(source));
            self.path = path;
        }
    }

    /// The offset of a pointer that stays within one place on a path.
    pub fn offset_from(&mut self, place: Place, pointer: Term, path: Condition) -> Option<Term> {
        let mut result = None;
        for (path, pointer) in self.terms.cases(pointer, path) {
            let (_, offset) = Some(self.parts(pointer)).filter(|own| own.0.is_within(place))?;
            result = Some(result.map_or(offset, |others| self.terms.select(path, offset, others)));
        }
        result.or_else(|| Some(self.terms.unknown()))
    }

    /// Changes each address that a pointer may be.
    pub fn moved(&mut self, pointer: Term, change: &mut impl FnMut(&mut Self, Place, Term) -> (Place, Term)) -> Term {
        if let TermKind::Select(test, yes, no) = self.terms.kind(pointer) {
            let [yes, no] = [yes, no].map(|side| self.moved(side, change));
            return self.terms.select(test, yes, no);
        }
        self.use_stray(pointer);
        let (place, offset) = self.parts(pointer);
        let (place, offset) = change(self, place, offset);
        self.terms.make(TermKind::Address(place, offset))
    }

    pub fn advanced(&mut self, pointer: Term, op: Op, bytes: Term) -> Term {
        self.moved(pointer, &mut |own, place, offset| (place, own.terms.arithmetic(op, offset, bytes)))
    }

    /// The size of what a pointer of this type points to.
    pub fn stride(&mut self, ty: CppType) -> Term {
        match ty.rows {
            // Iterators over elements of an unknown type still have distances.
            Rows::None if ty.base == Base::Void && ty.pointers == 1 => self.terms.int(1),
            Rows::None => self.size_of(ty.element()),
            Rows::Sized(number) => {
                let scalar = self.size_of(CppType::plain(ty.base));
                let sizes = self.row_sizes[number as usize].clone();
                sizes.into_iter().fold(scalar, |product, size| self.terms.arithmetic(Op::Mul, size, product))
            }
            Rows::Unknown => self.terms.unknown(),
        }
    }

    /// `pointer + count` or `pointer - count`.
    pub fn step_pointer(&mut self, pointer: &Operand<'a>, op: Op, count: &Operand<'a>) -> Operand<'a> {
        let (count, stride) = (self.convert(count.clone(), CppType::plain(Base::Long)).term, self.stride(pointer.ty));
        let bytes = self.terms.arithmetic(Op::Mul, count, stride);
        Operand { ty: pointer.ty.decayed(), term: self.advanced(pointer.term, op, bytes), origin: Origin::Untracked }
    }

    /// The offsets of two pointers into one object.
    pub fn offsets(&mut self, one: Term, other: Term) -> Option<[Term; 2]> {
        let place = self.targets(one).first()?.place;
        Some([self.offset_from(place, one, self.path)?, self.offset_from(place, other, self.path)?])
    }

    /// `last - first`, in elements.
    pub fn distance(&mut self, first: &Operand<'a>, last: &Operand<'a>) -> Term {
        let Some([from, to]) = self.offsets(first.term, last.term) else { return self.terms.unknown() };
        let (bytes, stride) = (self.terms.arithmetic(Op::Sub, to, from), self.stride(first.ty));
        self.terms.arithmetic(Op::Div, bytes, stride)
    }

    pub fn is_not_null(&mut self, pointer: Term) -> Condition {
        let mut holds = NEVER;
        for (path, pointer) in self.terms.cases(pointer, ALWAYS) {
            let own = match self.terms.kind(pointer) {
                TermKind::Int(0) => NEVER,
                TermKind::Address(Place::Cell(..) | Place::Blob(..), _) => ALWAYS,
                _ => self.terms.unknown_condition(),
            };
            holds = self.conditions().select(path, own, holds);
        }
        holds
    }

    pub fn address_of(&mut self, operand: &Operand<'a>) -> Operand<'a> {
        let term = match operand.origin {
            Origin::Variable(slot) if !operand.ty.is_array => self.address_of_cell(slot),
            Origin::Memory(address, _) => address,
            _ if operand.ty.is_array => operand.term,
            _ => {
                self.escape(&operand.origin);
                self.terms.unknown()
            }
        };
        Operand { ty: operand.ty.pointer(), term, origin: Origin::Untracked }
    }

    /// `*pointer`, which is not read yet.
    pub fn dereference(&mut self, pointer: &Operand<'a>, span: Span) -> Operand<'a> {
        let mut ty = pointer.ty.element();
        match pointer.ty.rows {
            Rows::None => {}
            Rows::Unknown => return self.part_of(pointer, ty),
            Rows::Sized(number) => {
                let inner = self.row_sizes[number as usize][1..].to_vec();
                (ty.is_array, ty.rows) = (true, self.rows(inner));
                return Operand { ty, term: pointer.term, origin: Origin::Untracked };
            }
        }
        let targets = self.targets(pointer.term);
        let cells = targets.iter().map(|&target| self.cell_at(target, ty)).collect::<Option<Vec<Slot>>>();
        match cells.as_deref() {
            Some(&[slot]) => return self.load(slot),
            Some([]) => return self.some(ty),
            _ => {}
        }
        if targets.iter().any(|target| matches!(target.place, Place::Cell(..))) || ty.base == Base::Df {
            self.blurred += 1;
            return self.part_of(pointer, ty);
        }
        let element = self.element_of(ty);
        let address = self.moved(pointer.term, &mut |_, place, offset| match place {
            Place::Blob(buffer, None) => (Place::Blob(buffer, Some(element)), offset),
            _ => (place, offset),
        });
        let origin = match pointer.origin {
            Origin::Global(global) => Origin::Global(global),
            _ => Origin::Memory(address, span),
        };
        Operand { ty, origin, ..self.some(ty) }
    }

    /// The variable of this type that a pointer points to.
    pub fn cell_at(&mut self, target: Target, ty: CppType) -> Option<Slot> {
        let Place::Cell(slot, identity) = target.place else { return None };
        let cell = self.cells.get(slot).filter(|cell| cell.identity == identity)?.clone();
        let offset = self.terms.as_int(target.offset)?;
        let slot = match &cell.kind {
            Kind::Object(elements) if cell.ty.is_array => {
                let size = self.size_of(ty);
                let size = self.terms.as_int(size).filter(|&size| size > 0 && offset % size == 0)?;
                *elements.get(usize::try_from(offset / size).ok()?)?
            }
            _ => Some(slot).filter(|_| offset == 0)?,
        };
        ((self.cells[slot].ty.base, self.cells[slot].ty.pointers) == (ty.base, ty.pointers)).then_some(slot)
    }

    pub fn rows(&mut self, sizes: Vec<Term>) -> Rows {
        if sizes.is_empty() { Rows::None } else { Rows::Sized(self.row_sizes.insert_full(sizes).0 as u32) }
    }

    /// Code that we do not see gets this pointer, or a DF with this value.
    pub fn escape_through(&mut self, pointer: Term) {
        for (_, term) in self.terms.cases(pointer, self.path) {
            self.use_stray(term);
            match self.terms.kind(term) {
                TermKind::Address(Place::Blob(buffer, _), _) => self.blobs[buffer].escape(),
                TermKind::Address(Place::Cell(slot, identity), _)
                    if self.cells.get(slot).is_some_and(|cell| cell.identity == identity) =>
                {
                    self.escape(&Origin::Variable(slot));
                }
                _ => {}
            }
        }
    }
}
