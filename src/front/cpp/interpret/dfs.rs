//! The methods and operators of LuNA's class `DF`.

use super::Interpreter;
use super::computation::Operation;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::memory::{Kind, Operand, Origin, Slot};
use super::terms::Term;
use crate::base::source::Span;
use crate::front::cpp::effect::{Content, Demanded, Holds, Misuse};
use crate::front::cpp::syntax::{Operator, Path};
use crate::front::cpp::types::{Base, CppType};
use crate::front::syntax::ast::Op;

impl<'a> Interpreter<'a> {
    pub fn contents(&self, df: Slot) -> Vec<(Condition, Holds)> {
        if let Kind::Df { contents, .. } = &self.cells[df].kind { contents.clone() } else { Vec::new() }
    }

    pub fn empty_df(&mut self) -> Slot {
        let (term, contents) = (self.terms.unknown(), vec![(ALWAYS, Holds::Nothing)]);
        self.allocate(CppType::plain(Base::Df), term, Kind::Df { contents, parameter: None }, false)
    }

    /// A `void` value stands for no initializer.
    pub fn new_df(&mut self, value: &Operand<'a>) -> Slot {
        let df = self.empty_df();
        if value.ty.kind() != Base::Void {
            self.set_df(df, value);
        }
        df
    }

    /// Makes it hold this where `condition` holds.
    pub fn put(&mut self, df: Slot, condition: Condition, holds: Holds) {
        self.blurred += 1;
        let Kind::Df { contents, .. } = &mut self.cells[df].kind else { return };
        if contents.iter().all(|own| own.1 != holds) {
            contents.push((NEVER, holds));
        }
        for (own, held) in contents.iter_mut() {
            *own = self.terms.conditions.select(condition, if *held == holds { ALWAYS } else { NEVER }, *own);
        }
        contents.retain(|own| own.0 != NEVER);
        if self.cells[df].has_escaped {
            self.escape(&Origin::Variable(df));
        }
    }

    fn set_to(&mut self, df: Slot, holds: Holds, term: Term) {
        self.write(df, term);
        self.put(df, self.path, holds);
    }

    /// `df = value`.
    pub fn set_df(&mut self, df: Slot, value: &Operand<'a>) {
        self.use_value(value.term);
        // The assignment lets go of the old value first.
        if self.df_in(value) == Some(df) {
            let nothing = self.terms.unknown();
            return self.set_to(df, Holds::Nothing, nothing);
        }
        if let Some(source) = self.df_in(value).filter(|&source| !self.cells[source].has_escaped) {
            if self.cells[df].has_escaped {
                self.escape(&value.origin);
            }
            self.cells[source].reads += 1;
            for (condition, holds) in self.contents(source) {
                let condition = self.terms.conditions.and(self.path, condition);
                self.put(df, condition, holds);
            }
            return self.write(df, value.term);
        }
        self.give_away(value);
        let (content, term) = match value.ty.kind().promoted() {
            // It may be unset.
            Base::Df => return self.escape(&Origin::Variable(df)),
            Base::Int => (Some(Content::Int), value.term),
            base if base.is_real() => (Some(Content::Real), value.term),
            Base::StdString => (Some(Content::String), self.terms.unknown()),
            _ => ((value.ty.base == Base::Char).then_some(Content::String), self.terms.unknown()),
        };
        self.set_to(df, content.map_or(Holds::Unknown, Holds::Content), term);
    }

    /// The condition as the caller should see it: paths that have ended are of no account.
    fn reported(&mut self, condition: Condition) -> Condition {
        let goes_on = self.terms.conditions.not(self.ended);
        self.conditions().simplify(condition, goes_on)
    }

    fn misuse(&mut self, df: Option<Slot>, condition: Condition, misuse: Misuse, span: Span) {
        let condition = self.reported(condition);
        let Some(&Kind::Df { parameter: Some(position), .. }) = df.map(|df| &self.cells[df].kind) else {
            self.is_inexpressible |= condition != NEVER;
            return;
        };
        let (span, misuses) = (self.place_of(span), &mut self.uses[position].misuses);
        match misuses.iter_mut().rev().take(8).find(|own| (own.1, own.2) == (misuse, span)) {
            Some(own) => own.0 = self.terms.conditions.or(own.0, condition),
            None => misuses.extend((condition != NEVER).then_some((condition, misuse, span))),
        }
    }

    /// A getter. Without `demanded` it takes anything that is set.
    fn get(&mut self, df: Option<Slot>, demanded: Option<Demanded>, span: Span) {
        let Some(df) = df.filter(|&df| !self.cells[df].has_escaped) else { return };
        self.cells[df].reads += 1;
        for (condition, holds) in self.contents(df) {
            match (self.terms.conditions.and(self.path, condition), holds, demanded) {
                (NEVER, ..) => {}
                (condition, Holds::Nothing, _) => self.misuse(Some(df), condition, Misuse::OutputRead, span),
                (condition, Holds::CopyOf(input), Some(demanded)) => {
                    let condition = self.reported(condition);
                    self.uses[input].demands.push((condition, demanded));
                }
                (_, Holds::Content(content), Some(demanded)) => self.is_inexpressible |= !demanded.accepts(content),
                _ => {}
            }
        }
    }

    /// A getter whose demand depends on more than the type.
    fn may_get(&mut self, df: Option<Slot>, demanded: Demanded, span: Span) {
        self.get(df, Some(Demanded::Scalar), span);
        let condition = self.terms.unknown_condition();
        self.only_if(condition, |own| own.get(df, Some(demanded), span));
    }

    /// `object` has the type `DF`, and may be one that we do not follow.
    pub fn df_method(
        &mut self,
        object: &Operand<'a>,
        method: &Path,
        arguments: &[Operand<'a>],
        span: Span,
    ) -> Operand<'a> {
        let df = self.df_in(object);
        let explicit = method.arguments.first().map(|ty| self.resolve(ty));
        let exactly = |content: Content| Some(Demanded::Exactly(content));
        let data = explicit.unwrap_or(CppType::plain(Base::Void)).pointer();
        let getter = match (&*method.name, explicit.map(CppType::kind)) {
            ("getValue", _) if explicit.is_some_and(|ty| ty.is_const) => None,
            ("get_int", _) | ("getValue", Some(Base::Int)) => Some((exactly(Content::Int), Base::Int)),
            ("get_real", _) | ("getValue", Some(Base::Double)) => Some((exactly(Content::Real), Base::Double)),
            ("get_string", _) => Some((exactly(Content::String), Base::StdString)),
            ("cast_string", _) => Some((Some(Demanded::Scalar), Base::StdString)),
            ("get_size", _) => Some((exactly(Content::Blob), Base::Size)),
            ("getSize", _) => Some((None, Base::Size)),
            _ => None,
        };
        if let Some((demanded, base)) = getter {
            self.get(df, demanded, span);
            let term = match base {
                Base::Int | Base::Double => object.term,
                Base::Size => self.size_of_df(object),
                _ => self.terms.unknown(),
            };
            return self.value(base, term);
        }
        let result = match (&*method.name, arguments) {
            ("getValue", _) if explicit.is_some_and(|ty| ty.base != Base::Unknown) => {
                self.misuse(df, self.path, Misuse::GetterType, span);
                return self.some(explicit.unwrap_or(CppType::UNKNOWN));
            }
            ("getData" | "get_data", _) => {
                self.get(df, exactly(Content::Blob), span);
                return Operand { term: self.open_blob(object, data.element(), span), ..self.some(data) };
            }
            // A string must spell a number, and `cast_real` aborts on a real, by a defect of LuNA.
            ("cast_int", _) => {
                self.may_get(df, Demanded::Number, span);
                Base::Int
            }
            ("cast_real", _) => {
                self.get(df, Some(Demanded::IntOrString), span);
                Base::Double
            }
            ("is_set" | "is_unset", _) => {
                let is_unset = self.is_unset(df);
                let holds = if method.is("is_set") { self.conditions().not(is_unset) } else { is_unset };
                return self.truth_value(holds);
            }
            ("getName" | "to_string", _) => Base::StdString,
            ("get_type", _) => Base::Enum,
            ("setName" | "get_serialization_size", _) => Base::Unknown,
            ("create", [count, rest @ ..]) => {
                self.note_write(&object.origin);
                return self.create(
                    df,
                    explicit.or(rest.first().map(|value| value.ty.decayed())),
                    count,
                    rest.first(),
                    span,
                );
            }
            ("copy", [source]) => {
                self.store(object, source.clone());
                Base::Void
            }
            ("setValue", [value]) => {
                self.set_value(object, explicit, value.clone(), span);
                Base::Void
            }
            _ => {
                arguments.iter().chain([object]).for_each(|operand| self.escape_whole(operand));
                Base::Unknown
            }
        };
        self.some(CppType::plain(result))
    }

    /// `create<T>(count, value)`. Without a type it counts bytes.
    fn create(
        &mut self,
        df: Option<Slot>,
        ty: Option<CppType>,
        count: &Operand<'a>,
        value: Option<&Operand<'a>>,
        span: Span,
    ) -> Operand<'a> {
        let count = self.convert(count.clone(), CppType::plain(Base::Size)).term;
        let element = ty.unwrap_or(CppType::plain(Base::Char));
        let address = self.create_blob(df, count, element, span);
        df.into_iter().for_each(|df| self.set_to(df, Holds::Content(Content::Blob), address));
        let pointer = Operand { term: address, ..self.some(ty.unwrap_or(CppType::plain(Base::Void)).pointer()) };
        match value {
            Some(value) if self.terms.as_int(count) == Some(1) => {
                let only = self.dereference(&pointer, span);
                self.store(&only, value.clone());
            }
            Some(value) => {
                self.give_away(value);
                self.forget_behind(address);
            }
            None => {}
        }
        pointer
    }

    /// `DF(data, size)`, which copies the bytes.
    pub fn df_from_bytes(&mut self, data: &Operand<'a>, size: &Operand<'a>, span: Span) -> Operand<'a> {
        let (df, length) = (self.empty_df(), self.convert(size.clone(), CppType::plain(Base::Size)).term);
        let pointer = self.create(Some(df), None, size, None, span);
        self.copy_bytes(&pointer, data, length, span);
        self.load(df)
    }

    fn size_of_df(&mut self, object: &Operand<'a>) -> Term {
        let mut size = self.for_buffer(object, Self::bytes_of);
        let df = self.df_in(object).filter(|&df| !self.cells[df].has_escaped);
        for (condition, holds) in df.map(|df| self.contents(df)).unwrap_or_default() {
            let own = match holds {
                Holds::Content(Content::Blob) | Holds::CopyOf(_) => continue,
                Holds::Content(Content::Int) => Some(4),
                Holds::Content(Content::Real) => Some(8),
                _ => None,
            };
            let (condition, own) = (self.terms.conditions.simplify(condition, self.path), self.terms.int(own));
            size = self.terms.select(condition, own, size);
        }
        size
    }

    fn is_unset(&mut self, df: Option<Slot>) -> Condition {
        match df.filter(|&df| !self.cells[df].has_escaped && (self.cells[df].is_constant || !self.is_repeating)) {
            Some(df) => self.contents(df).iter().find(|own| own.1 == Holds::Nothing).map_or(NEVER, |own| own.0),
            None => self.terms.unknown_condition(),
        }
    }

    fn set_value(&mut self, object: &Operand<'a>, explicit: Option<CppType>, value: Operand<'a>, span: Span) {
        let ty = explicit.unwrap_or(value.ty.decayed());
        let is_supported =
            [Base::Int, Base::Double, Base::StdString].into_iter().any(|base| ty == CppType::plain(base));
        if !is_supported && !matches!(ty.kind(), Base::Unknown | Base::Floating) {
            self.misuse(self.df_in(object), self.path, Misuse::SetterType, span);
        }
        let value = self.convert(value, if is_supported { ty } else { CppType::UNKNOWN });
        self.store(object, value);
    }

    /// An operator whose left operand is a DF. It gives a DF.
    pub fn df_operator(&mut self, op: Op, operands: [Operand<'a>; 2]) -> Operand<'a> {
        let demanded = if op == Op::Rem { Demanded::Exactly(Content::Int) } else { Demanded::Number };
        for operand in &operands {
            // There is no place to report an operand that is not set yet.
            let df = self.df_in(operand);
            let is_unset = df.map_or(NEVER, |_| self.is_unset(df));
            match self.terms.conditions.and(self.path, is_unset) {
                NEVER => self.get(df, Some(demanded), Span::default()),
                _ => self.is_inexpressible = true,
            }
        }
        let [int, real] = [Content::Int, Content::Real].map(Holds::Content);
        let held =
            operands.each_ref().map(|operand| match self.df_in(operand).filter(|&df| !self.cells[df].has_escaped) {
                Some(df) => {
                    let mut contents = self.contents(df);
                    contents.retain(|own| self.terms.conditions.and(own.0, self.path) != NEVER);
                    if let [(_, only)] = contents[..] { only } else { Holds::Unknown }
                }
                None if operand.ty.kind().promoted() == Base::Int => int,
                None if operand.ty.kind().is_real() => real,
                None => Holds::Unknown,
            });
        let holds = match held {
            _ if op == Op::Rem || !op.is_arithmetic() => int,
            _ if held.contains(&real) => real,
            [own, other] | [other, own] if other == int || other == own => own,
            _ => Holds::Unknown,
        };
        let term = match held {
            _ if !op.is_arithmetic() || held.contains(&Holds::Unknown) => self.terms.unknown(),
            _ if held == [int; 2] || op == Op::Rem => {
                let ints = operands.map(|operand| self.value(Base::Int, operand.term));
                self.binary(Operator::Plain(op), ints, self.frame.operation).term
            }
            _ => self.terms.computed(Operation::OnDfs(op), operands[0].term, operands[1].term),
        };
        let df = self.empty_df();
        self.set_to(df, holds, term);
        self.load(df)
    }
}
