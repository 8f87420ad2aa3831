//! The methods and operators of LuNA's class `DF`.

use super::Interpreter;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::memory::{Kind, Operand, Origin, Slot};
use super::terms::Term;
use crate::base::source::Span;
use crate::front::cpp::effect::{Content, Demanded, Holds, Misuse};
use crate::front::cpp::syntax::Path;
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
        self.put(df, self.path, holds);
        self.write(df, term);
    }

    /// `df = value`.
    pub fn set_df(&mut self, df: Slot, value: &Operand<'a>) {
        if let Some(source) = self.df_in(value).filter(|&source| !self.cells[source].has_escaped) {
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
        let misuses = &mut self.uses[position].misuses;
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
            let is_value = matches!(base, Base::Int | Base::Double);
            return if is_value { self.value(base, object.term) } else { self.some(CppType::plain(base)) };
        }
        let result = match (&*method.name, arguments) {
            ("getValue", _) if explicit.is_some_and(|ty| ty.base != Base::Unknown) => {
                self.misuse(df, self.path, Misuse::GetterType, span);
                return self.some(explicit.unwrap_or(CppType::UNKNOWN));
            }
            ("getData" | "get_data", _) => {
                self.get(df, exactly(Content::Blob), span);
                return self.some(data);
            }
            // A string must spell a number, and `cast_real` aborts on a real, by a defect of LuNA.
            ("cast_int", _) => {
                self.may_get(df, Demanded::Number, span);
                Base::Int
            }
            ("cast_real", _) => {
                self.may_get(df, Demanded::Exactly(Content::Int), span);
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
            ("create", _) => {
                arguments.iter().for_each(|argument| self.give_away(argument));
                let term = self.terms.unknown();
                df.into_iter().for_each(|df| self.set_to(df, Holds::Content(Content::Blob), term));
                self.note_write(&object.origin);
                return self.some(data);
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
                arguments.iter().chain([object]).for_each(|operand| self.escape(&operand.origin));
                Base::Unknown
            }
        };
        self.some(CppType::plain(result))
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
        let holds = match operands[1].ty.kind() {
            _ if op == Op::Rem || !op.is_arithmetic() => Holds::Content(Content::Int),
            base if base.is_real() => Holds::Content(Content::Real),
            _ => Holds::Unknown,
        };
        let (df, term) = (self.empty_df(), self.terms.unknown());
        self.set_to(df, holds, term);
        self.load(df)
    }
}
