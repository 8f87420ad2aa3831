//! Calls: of helpers in the sources, of the library, and of code that we cannot see.

use super::Interpreter;
use super::conditions::NEVER;
use super::memory::{Binding, Frame, Operand};
use crate::base::source::Span;
use crate::front::cpp::library;
use crate::front::cpp::symbols::Symbol;
use crate::front::cpp::syntax::{BodyError, Expr, Path, Signature, Stmt, TypeName};
use crate::front::cpp::types::{Base, CppType};

/// Helpers inside helpers. Past either bound, a helper is known only by its signature.
const DEEPEST_CALL: usize = 12;
const STEPS_FOR_HELPERS: usize = 50_000;

impl<'a> Interpreter<'a> {
    pub fn call(&mut self, path: &Path, arguments: &[Expr]) -> Operand<'a> {
        let ty = self.resolve(&TypeName { path: path.clone(), ..TypeName::default() });
        if ty != CppType::UNKNOWN {
            let value = self.construct(ty, arguments);
            return self.cast(value, ty);
        }
        let arguments = self.evaluate_all(arguments);
        let result = match self.symbols.lookup(self.frame.viewpoint, path) {
            _ if self.frame.binding(path).is_some() => None,
            Some(candidates) => self.users_function(path, &candidates, &arguments),
            None if path.may_be_standard() => self.library_function(path, &arguments),
            None => None,
        };
        result.unwrap_or_else(|| self.unknown_call(&arguments))
    }

    fn unknown_call(&mut self, arguments: &[Operand<'a>]) -> Operand<'a> {
        arguments.iter().for_each(|argument| self.escape(&argument.origin));
        self.some(CppType::UNKNOWN)
    }

    pub fn method(&mut self, object: &Expr, method: &Path, arguments: &[Expr], span: Span) -> Operand<'a> {
        let is_change = library::changes_container(&method.name);
        let object = if is_change { self.locate(object) } else { self.evaluate(object) };
        let arguments = self.evaluate_all(arguments);
        let result = match object.ty.kind() {
            Base::Df => Some(self.df_method(&object, method, &arguments, span)),
            Base::Class(class) => {
                let members = self.symbols.members(self.frame.viewpoint.unit, class, &method.name);
                self.users_function(method, &members, &arguments)
            }
            kind if kind.is_standard_class() && (is_change || library::inspects_container(&method.name)) => {
                arguments.iter().for_each(|argument| self.give_away(argument));
                if is_change {
                    self.note_write(&object.origin);
                }
                Some(self.some(match &*method.name {
                    "size" | "length" => CppType::plain(Base::Size),
                    "str" | "substr" => CppType::plain(Base::StdString),
                    "c_str" => CppType::plain(Base::Char).pointer(),
                    "empty" => CppType::plain(Base::Bool),
                    "at" | "front" | "back" => object.ty.element(),
                    _ => CppType::UNKNOWN,
                }))
            }
            _ => None,
        };
        result.unwrap_or_else(|| self.unknown_call(&arguments))
    }

    fn library_function(&mut self, path: &Path, arguments: &[Operand<'a>]) -> Option<Operand<'a>> {
        let is_qualified = path.qualifier.as_deref() == Some("std");
        let kinds = || arguments.iter().map(|argument| argument.ty.kind());
        // A header that we miss may give one of these names a meaning of its own.
        let is_certain = is_qualified || !self.symbols.units[self.frame.viewpoint.unit].has_gaps;
        let base = match (&*path.name, arguments) {
            (name, _) if library::never_returns(name) => {
                self.end_run();
                Base::Void
            }
            // `DF` has no move constructor.
            ("move", [df]) if is_qualified && df.ty.kind() == Base::Df => return Some(df.clone()),
            ("assert", [condition]) => {
                let holds = self.truth(condition);
                let fails = self.conditions().not(holds);
                self.only_if(fails, Self::end_run);
                Base::Void
            }
            (name @ ("min" | "max"), [left, right]) if is_certain => {
                let mut operands = [left.clone(), right.clone()];
                if let Some(ty) = path.arguments.first().map(|ty| self.resolve(ty)) {
                    operands = operands.map(|operand| self.convert(operand, ty));
                }
                return Some(self.extremum(name == "min", operands));
            }
            ("abs", [operand]) if is_certain => match operand.ty.kind().promoted() {
                Base::Int | Base::Long => return Some(self.magnitude(operand)),
                // Without `std::` it may be the `abs` of C, which takes an int.
                base if base.is_real() && is_qualified => base,
                _ => Base::Unknown,
            },
            (name, _) if library::is_math(name) => match () {
                _ if kinds().any(|kind| kind == Base::Double || kind.is_integer()) => Base::Double,
                _ if is_qualified && kinds().all(|kind| kind == Base::Float) => Base::Float,
                _ => Base::Floating,
            },
            (name, _) => library::result_of(name).filter(|_| is_certain || name.ends_with("printf"))?,
        };
        arguments.iter().for_each(|argument| self.give_away(argument));
        Some(self.some(CppType::plain(base)))
    }

    /// The one of the candidates that is called, if we can tell.
    fn overload(&self, path: &Path, candidates: &[&'a Symbol], arguments: &[Operand]) -> Option<&'a Symbol> {
        let takes_as_many = |signature: &Signature| match signature.params.get(arguments.len()) {
            Some(next) => next.initializer.is_some(),
            None => signature.is_variadic || signature.params.len() == arguments.len(),
        };
        let mut viable = Vec::new();
        for &candidate in candidates {
            let signature = candidate.signature().filter(|_| !candidate.is_doubtful)?;
            viable.extend(takes_as_many(signature).then_some(candidate));
        }
        let only = |viable: &[&'a Symbol]| {
            let (&first, others) = viable.split_first()?;
            let types = self.symbols.parameter_types(first);
            let is_same = |other: &&Symbol| {
                let decayed = |types: Vec<CppType>| types.into_iter().map(CppType::decayed).collect::<Vec<_>>();
                other.scope.path == first.scope.path
                    && decayed(self.symbols.parameter_types(other)) == decayed(types.clone())
            };
            others.iter().all(is_same).then_some(first)
        };
        let is_template = |symbol: &Symbol| symbol.signature().is_some_and(|own| own.template.is_some());
        // The library has overloads of its own, which only an exact match is sure to beat.
        let has_rivals = library::is_c_function(&path.name) || matches!(&*path.name, "min" | "max");
        only(&viable).filter(|&found| !has_rivals || is_template(found)).or_else(|| {
            viable.retain(|&candidate| {
                let mut pairs = self.symbols.parameter_types(candidate).into_iter().zip(arguments);
                pairs.all(|(ty, own)| {
                    ty.base != Base::Unknown && (ty.base, ty.pointers) == (own.ty.base, own.ty.pointers)
                })
            });
            only(&viable)
        })
    }

    fn users_function(
        &mut self,
        path: &Path,
        candidates: &[&'a Symbol],
        arguments: &[Operand<'a>],
    ) -> Option<Operand<'a>> {
        let declared = self.overload(path, candidates, arguments)?;
        let defines_it = |other: &&Symbol| {
            other.body.is_some() && other.scope.path == declared.scope.path && self.symbols.may_be_same(declared, other)
        };
        let mut definitions: Vec<&'a Symbol> = candidates.iter().copied().filter(defines_it).collect();
        if definitions.is_empty() {
            definitions.extend(self.symbols.exported(&path.name).filter(defines_it));
        }
        let can_run = self.path != NEVER && self.active.len() < DEEPEST_CALL && self.steps < STEPS_FOR_HELPERS;
        match definitions[..] {
            [helper] if can_run && self.symbols.is_sure_target(helper) && !self.is_active(helper) => {
                let (body, error) = self.symbols.body(helper)?;
                self.summary.is_past_budget |= *error == Some(BodyError::PastBudget);
                self.run_helper(helper, declared.signature()?, body, path, arguments)
            }
            _ => Some(self.by_signature(declared, arguments)),
        }
    }

    fn by_signature(&mut self, function: &Symbol, arguments: &[Operand<'a>]) -> Operand<'a> {
        let Some(signature) = function.signature().filter(|own| own.template.is_none()) else {
            return self.unknown_call(arguments);
        };
        let types = self.symbols.parameter_types(function);
        for (position, argument) in arguments.iter().enumerate() {
            match types.get(position) {
                Some(ty) if (ty.is_reference && (!ty.is_const || ty.pointers > 0)) || ty.base == Base::Unknown => {
                    self.escape(&argument.origin);
                }
                _ => self.give_away(argument),
            }
        }
        self.some(self.symbols.resolve(function.viewpoint(), &signature.result))
    }

    /// `declared` has the default arguments.
    fn run_helper(
        &mut self,
        helper: &'a Symbol,
        declared: &Signature,
        body: &Stmt,
        call: &Path,
        arguments: &[Operand<'a>],
    ) -> Option<Operand<'a>> {
        let signature = helper.signature().filter(|own| !own.is_variadic)?;
        let mut frame = Frame::new(helper, self.terms.unknown());
        for (position, name) in signature.template.iter().flatten().enumerate() {
            let mut uses = signature.params.iter().zip(arguments).filter(|(param, _)| param.ty.path.is(name));
            let deduced = uses.next().and_then(|(param, argument)| {
                Some(
                    CppType { pointers: argument.ty.pointers.checked_sub(param.ty.pointers)?, ..argument.ty }.decayed(),
                )
            });
            let ty = call.arguments.get(position).map(|ty| self.resolve(ty)).or(deduced);
            frame.bind(name, Binding::Type(ty.unwrap_or(CppType::UNKNOWN)));
        }
        let ((), frame) = self.in_frame(helper, frame, |own| {
            own.frame.result_type = own.resolve(&signature.result);
            own.frame.result_df = own.frame.result_type.is_plain(Base::Df).then(|| own.empty_df());
            own.scoped(|own| {
                for (position, (param, default)) in signature.params.iter().zip(&declared.params).enumerate() {
                    let ty = own.resolve(&param.ty);
                    let value = arguments.get(position).cloned();
                    let value = value.unwrap_or_else(|| own.initial_value(ty, default.initializer.as_ref()));
                    own.initialize(&param.path.name, &param.ty, ty, value);
                }
                own.execute(body);
            });
        });
        self.path = self.terms.conditions.or(self.path, frame.returns);
        Some(match frame.result_df {
            Some(df) => self.load(df),
            None => Operand { term: self.terms.on_path(frame.result, self.path), ..self.some(frame.result_type) },
        })
    }
}
