//! The functions of the C and C++ libraries that work on memory, and `std::vector` as far as its length goes.

use super::Interpreter;
use super::conditions::NEVER;
use super::memory::{Operand, Origin};
use super::pointers::Place;
use super::terms::{Term, TermKind};
use crate::base::source::Span;
use crate::front::cpp::kernel::{Attribute, Element};
use crate::front::cpp::library;
use crate::front::cpp::types::{Base, CppType};
use crate::front::syntax::ast::Op;

/// What an algorithm does with a pointer among its arguments.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It starts a range that ends at the argument at this position.
    Reads(usize),
    Changes(usize),
    Fills(usize),
    /// It starts a range of as many elements as the others have.
    ReadsAsMany,
    ChangesAsMany,
    FillsAsMany,
    /// It is the number of elements.
    Count,
    Other,
}

/// What it gives.
#[derive(Clone, Copy, PartialEq)]
enum Gives {
    /// The end of the last range.
    End,
    /// A position in the first range, or its end.
    Position,
    /// An element of the first range, unless that is empty.
    Element,
    /// A value of the type of the argument at this position.
    Like(usize),
    Other,
}

fn algorithm(name: &str, arguments: usize) -> Option<(&'static [Role], Gives)> {
    use Role::*;
    Some(match (name, arguments) {
        ("copy" | "move" | "partial_sum" | "adjacent_difference" | "reverse_copy", 3) | ("transform", 4) => {
            (&[Reads(1), Other, FillsAsMany], Gives::End)
        }
        ("transform", 5) => (&[Reads(1), Other, ReadsAsMany, FillsAsMany], Gives::End),
        ("merge", 5 | 6) => (&[Reads(1), Other, Reads(3), Other, FillsAsMany], Gives::End),
        ("swap_ranges", 3) => (&[Changes(1), Other, ChangesAsMany], Gives::End),
        ("copy_n", 3) => (&[ReadsAsMany, Count, FillsAsMany], Gives::End),
        ("fill_n" | "generate_n", 3) => (&[FillsAsMany, Count], Gives::End),
        ("fill" | "iota" | "generate", 3) => (&[Fills(1), Other], Gives::Other),
        ("sort" | "stable_sort" | "reverse" | "random_shuffle" | "shuffle", 2 | 3) => {
            (&[Changes(1), Other], Gives::Other)
        }
        ("inplace_merge" | "nth_element" | "partial_sort" | "rotate", 3 | 4) => {
            (&[Changes(2), Other, Other], Gives::Other)
        }
        ("unique" | "partition" | "remove" | "remove_if", 2 | 3) => (&[Changes(1), Other], Gives::Position),
        ("lower_bound" | "upper_bound" | "find" | "find_if", 3 | 4) => (&[Reads(1), Other], Gives::Position),
        ("min_element" | "max_element", 2 | 3) => (&[Reads(1), Other], Gives::Element),
        ("accumulate", 3 | 4) => (&[Reads(1), Other], Gives::Like(2)),
        ("inner_product", 4 | 6) => (&[Reads(1), Other, ReadsAsMany], Gives::Like(3)),
        ("equal", 3) => (&[Reads(1), Other, ReadsAsMany], Gives::Other),
        ("count" | "count_if" | "is_sorted" | "all_of" | "any_of" | "none_of" | "binary_search", 2..=4) => {
            (&[Reads(1), Other], Gives::Other)
        }
        _ => return None,
    })
}

impl<'a> Interpreter<'a> {
    /// `None` if it is none of them.
    pub fn memory_function(&mut self, name: &str, arguments: &[Operand<'a>], span: Span) -> Option<Operand<'a>> {
        let mut size = |position: usize| self.convert(arguments[position].clone(), CppType::plain(Base::Size)).term;
        let byte = CppType::plain(Base::Char);
        match (name, arguments) {
            ("memcpy" | "memmove", [to, from, _]) => {
                let length = size(2);
                self.copy_bytes(to, from, length, span);
                return Some(self.convert(to.clone(), CppType::plain(Base::Void).pointer()));
            }
            ("memset", [to, _, _]) => {
                let length = size(2);
                self.fill_bytes(to, length, None, span);
            }
            ("memcmp", [one, other, _]) => {
                let length = size(2);
                [one, other].into_iter().for_each(|side| self.touch(side.term, length, byte, false, span));
                return Some(self.some(CppType::plain(Base::Int)));
            }
            ("fread" | "fwrite", [data, _, _, _]) => {
                let (each, count) = (size(1), size(2));
                let length = self.terms.arithmetic(Op::Mul, each, count);
                if name == "fread" {
                    self.fill_bytes(data, length, None, span)
                } else {
                    self.touch(data.term, length, byte, false, span)
                }
                return Some(self.some(CppType::plain(Base::Size)));
            }
            ("swap", [one, other])
                if one.ty.kind().is_number()
                    || one.ty.pointers > 0 && !one.ty.is_array
                    || matches!(one.ty.kind(), Base::Vector(_)) =>
            {
                self.store(one, Operand { origin: Origin::Untracked, ..other.clone() });
                self.store(other, Operand { origin: Origin::Untracked, ..one.clone() });
            }
            ("make_pair", [first, second]) => {
                let ty = CppType::plain(Base::standard("pair", [first.ty.kind(), second.ty.kind()]));
                return (ty.base != Base::Unknown).then(|| self.temporary(ty, Some(arguments)));
            }
            ("begin" | "end", [range]) => return Some(self.range_end(range, name == "end", span)),
            _ => return self.run_algorithm(algorithm(name, arguments.len())?, arguments, span),
        }
        Some(self.some(CppType::UNKNOWN))
    }

    fn run_algorithm(
        &mut self,
        (roles, gives): (&[Role], Gives),
        arguments: &[Operand<'a>],
        span: Span,
    ) -> Option<Operand<'a>> {
        let mut count = self.terms.int(0);
        let mut own_counts = Vec::new();
        for (&role, argument) in roles.iter().zip(arguments) {
            own_counts.push(match role {
                Role::Reads(end) | Role::Changes(end) | Role::Fills(end) => {
                    Some(self.distance(argument, &arguments[end]))
                }
                Role::Count => {
                    let (own, zero) =
                        (self.convert(argument.clone(), CppType::plain(Base::Long)).term, self.terms.int(0));
                    let is_negative = self.terms.is_negative(own);
                    Some(self.terms.select(is_negative, zero, own))
                }
                _ => None,
            });
        }
        own_counts.iter().flatten().for_each(|&own| count = self.terms.arithmetic(Op::Add, count, own));
        let mut end = None;
        for ((&role, start), own) in roles
            .iter()
            .zip(arguments)
            .zip(own_counts)
            .filter(|((role, _), _)| ![Role::Count, Role::Other].contains(role))
        {
            if start.ty.pointers == 0 {
                self.give_away(start);
                end = None;
                continue;
            }
            let (stride, ty) = (self.stride(start.ty), start.ty.element());
            let length = self.terms.arithmetic(Op::Mul, own.unwrap_or(count), stride);
            if !matches!(role, Role::Fills(_) | Role::FillsAsMany) {
                self.touch(start.term, length, ty, false, span);
            }
            if !matches!(role, Role::Reads(_) | Role::ReadsAsMany) {
                self.write_range(start.term, length, ty, span);
            }
            end = Some(Operand {
                ty: start.ty.decayed(),
                term: self.advanced(start.term, Op::Add, length),
                origin: Origin::Untracked,
            });
        }
        arguments[roles.len()..].iter().for_each(|argument| self.give_away(argument));
        Some(match (gives, end) {
            (Gives::End, Some(end)) => end,
            (Gives::Position | Gives::Element, Some(_)) => {
                let position = self.terms.bounded(|terms, position| {
                    let (is_before, is_later) = (terms.is_negative(position), terms.is_nonzero(position));
                    let is_past = terms.compare(if gives == Gives::Element { Op::Ge } else { Op::Gt }, position, count);
                    let is_past = terms.conditions.and(is_past, is_later);
                    let is_outside = terms.conditions.or(is_before, is_past);
                    terms.conditions.not(is_outside)
                });
                self.step_pointer(&arguments[0], Op::Add, &self.value(Base::Long, position))
            }
            (Gives::Like(position), _) => self.some(arguments[position].ty),
            _ => self.some(CppType::UNKNOWN),
        })
    }

    /// The variable that a pointer points to, if it has just so many bytes.
    fn whole_variable(&mut self, pointer: &Operand<'a>, length: Term) -> Option<Operand<'a>> {
        let ([target], ty) = (&self.targets(pointer.term)[..], pointer.ty.element()) else { return None };
        let slot = self.cell_at(*target, ty).filter(|_| self.size_of(ty) == length)?;
        Some(self.load(slot))
    }

    pub fn copy_bytes(&mut self, to: &Operand<'a>, from: &Operand<'a>, length: Term, span: Span) {
        if let Some(variable) = self.whole_variable(to, length) {
            let source = self.convert(from.clone(), variable.ty.pointer());
            let source = self.dereference(&source, span);
            let value = self.fetch(source);
            return self.store(&variable, value);
        }
        if let Some(variable) = self.whole_variable(from, length) {
            let target = self.convert(to.clone(), variable.ty.pointer());
            let target = self.dereference(&target, span);
            return self.store(&target, variable);
        }
        self.touch(from.term, length, CppType::plain(Base::Char), false, span);
        let mut element = Some(self.element_of(from.ty.element()))
            .filter(|&own| own != Element::ANY)
            .map(|own| self.terms.int(own.0));
        for target in self.targets(from.term) {
            match target.place {
                Place::Blob(buffer, None) if element.is_none() => {
                    element = self.blobs[buffer]
                        .input()
                        .map(|input| self.terms.make(TermKind::Blob(input, Attribute::Element)));
                }
                Place::Cell(..) if from.ty.element().pointers > 0 || !from.ty.element().kind().is_number() => {
                    self.give_away(from)
                }
                _ => {}
            }
        }
        self.fill_bytes(to, length, element, span);
    }

    /// `element` is that of the source, which counts where the pointer has no type.
    fn fill_bytes(&mut self, to: &Operand<'a>, length: Term, element: Option<Term>, span: Span) {
        let (ty, any) = (to.ty.element(), self.terms.int(Element::ANY.0));
        let is_typed = self.element_of(ty) != Element::ANY;
        let buffers: Vec<_> = self
            .targets(to.term)
            .into_iter()
            .filter_map(|target| if let Place::Blob(buffer, _) = target.place { Some(buffer) } else { None })
            .collect();
        let was_untyped: Vec<bool> = buffers.iter().map(|&buffer| self.blobs[buffer].elements.contains(&any)).collect();
        self.write_range(to.term, length, if is_typed { ty } else { CppType::plain(Base::Char) }, span);
        for (buffer, was_untyped) in buffers.into_iter().zip(was_untyped) {
            if let Some(element) = element.filter(|_| !is_typed && !was_untyped) {
                let elements = &mut self.blobs[buffer].elements;
                elements.retain(|&own| own != any && own != element);
                elements.push(element);
            }
        }
    }

    /// `std::begin` or `std::end`.
    pub fn range_end(&mut self, range: &Operand<'a>, is_last: bool, span: Span) -> Operand<'a> {
        let name = if is_last { "end" } else { "begin" };
        let length = match range.origin {
            Origin::Variable(slot) if range.ty.is_array => self.cells[slot].length,
            _ if range.ty.is_array => None,
            _ => return self.call_method(range, &crate::front::cpp::syntax::Path::plain(name), &[], span),
        };
        let count = if is_last { length.unwrap_or_else(|| self.terms.unknown()) } else { self.terms.int(0) };
        self.step_pointer(range, Op::Add, &self.value(Base::Long, count))
    }

    /// The length of a vector that is made from these; for two pointers, their range is read.
    pub fn vector_length(&mut self, arguments: &[Operand<'a>], span: Span) -> Term {
        match arguments {
            [] => return self.terms.int(0),
            [first, last] if first.ty.pointers > 0 && last.ty.pointers > 0 => {
                self.run_algorithm((&[Role::Reads(1), Role::Other], Gives::Other), arguments, span);
                return self.distance(first, last);
            }
            _ => arguments.iter().for_each(|argument| self.give_away(argument)),
        }
        match arguments[0].ty.kind() {
            Base::Vector(_) => arguments[0].term,
            kind if kind.is_integer() && arguments.len() <= 2 => {
                self.convert(arguments[0].clone(), CppType::plain(Base::Size)).term
            }
            _ => self.terms.unknown(),
        }
    }

    /// A method of a standard container. `None` for one that may do anything.
    pub fn container_method(
        &mut self,
        object: &Operand<'a>,
        name: &str,
        arguments: &[Operand<'a>],
        span: Span,
    ) -> Option<Operand<'a>> {
        self.enter_container(object, span);
        let vector = match (&object.origin, object.ty.kind()) {
            (&Origin::Variable(slot), Base::Vector(_)) => Some((slot, self.load(slot).term)),
            _ => None,
        };
        if let (Some((slot, length)), "data" | "begin" | "cbegin" | "end" | "cend") = (vector, name) {
            let ty = Some(object.ty.element())
                .filter(|ty| ty.base != Base::Unknown)
                .unwrap_or(CppType::plain(Base::Void))
                .pointer();
            let start = Operand { ty, term: self.cells[slot].identity, origin: Origin::Untracked };
            let count = if name.ends_with("end") { length } else { self.terms.int(0) };
            return Some(self.step_pointer(&start, Op::Add, &self.value(Base::Long, count)));
        }
        if library::changes_container(name) {
            let length = match (name, vector) {
                ("push_back" | "emplace_back", Some((_, length))) => self.terms.with_constant(Op::Add, length, 1),
                ("pop_back", Some((_, length))) => self.terms.with_constant(Op::Sub, length, 1),
                ("resize" | "assign" | "clear", Some(_)) => self.vector_length(arguments, span),
                ("insert", Some((_, length))) if arguments.len() > 1 => {
                    let added = if arguments.len() == 3 {
                        self.vector_length(&arguments[1..], span)
                    } else {
                        self.terms.unknown()
                    };
                    self.terms.arithmetic(Op::Add, length, added)
                }
                _ => self.terms.unknown(),
            };
            let is_range = vector.is_some() && matches!((name, arguments.len()), ("assign", 2) | ("insert", 3));
            arguments.iter().filter(|_| !is_range).for_each(|argument| self.give_away(argument));
            vector.into_iter().for_each(|(slot, _)| self.write(slot, length));
            self.note_write(&object.origin);
            return Some(self.some(CppType::UNKNOWN));
        }
        Some(()).filter(|()| library::inspects_container(name))?;
        arguments.iter().for_each(|argument| self.give_away(argument));
        Some(match (name, vector) {
            ("size", Some((_, length))) => self.value(Base::Size, length),
            ("empty", Some((_, length))) => {
                let has_some = self.terms.is_nonzero(length);
                let is_empty = self.conditions().not(has_some);
                self.truth_value(is_empty)
            }
            ("size" | "length", _) => self.some(CppType::plain(Base::Size)),
            ("str" | "substr", _) => self.some(CppType::plain(Base::StdString)),
            ("c_str", _) => self.some(CppType::plain(Base::Char).pointer()),
            ("empty", _) => self.some(CppType::plain(Base::Bool)),
            ("at" | "front" | "back", _) => self.some(object.ty.element()),
            _ => self.some(CppType::UNKNOWN),
        })
    }

    /// The elements of a container are used. If it lies in a blob, they lie outside.
    pub fn enter_container(&mut self, container: &Operand<'a>, span: Span) {
        let (Origin::Memory(address, _), Base::Vector(_) | Base::StdString | Base::Library) =
            (&container.origin, container.ty.kind())
        else {
            return;
        };
        for target in self.targets(*address) {
            if let (Place::Blob(buffer, _), false) = (target.place, target.path == NEVER) {
                self.only_if(target.path, |own| own.follow_pointer(buffer, span));
            }
        }
    }
}
