//! Calls: of helpers in the sources, of the library, and of code that we cannot see.

use super::Interpreter;
use super::computation::{FUNCTIONS, Operation};
use super::conditions::{ALWAYS, NEVER};
use super::memory::{Binding, Frame, Operand, Origin};
use crate::base::source::Span;
use crate::front::cpp::kernel::RiskKind;
use crate::front::cpp::library;
use crate::front::cpp::symbols::Symbol;
use crate::front::cpp::syntax::{BodyError, CONSTRUCTOR, Expr, Path, Signature, Stmt, TypeName};
use crate::front::cpp::types::{Base, CppType};

/// Helpers inside helpers. Past either bound, a helper is known only by its signature.
const DEEPEST_CALL: usize = 12;
const STEPS_FOR_HELPERS: usize = 50_000;

impl<'a> Interpreter<'a> {
    pub fn call(&mut self, path: &Path, arguments: &[Expr], span: Span) -> Operand<'a> {
        let ty = self.resolve(&TypeName { path: path.clone(), ..TypeName::default() });
        if ty != CppType::UNKNOWN {
            self.frame.operation = span;
            let value = self.construct(ty, arguments);
            return self.cast(value, ty);
        }
        let arguments = self.evaluate_all(arguments);
        let path = match self.frame.binding(path) {
            Some(Binding::Alias(meant)) => &Path { arguments: path.arguments.clone(), ..meant },
            Some(_) => {
                let object = self.named(path);
                return self.call_method(&object, &Path::plain("operator()"), &arguments, span);
            }
            None => path,
        };
        self.frame.operation = span;
        let result = match (self.frame.this.clone(), self.symbols.lookup(self.frame.viewpoint, path)) {
            (Some(this), _) if path.qualifier.is_none() && self.has_member(this.ty, &path.name) => {
                let object = self.member(&this, &path.name);
                return self.call_method(&object, &Path::plain("operator()"), &arguments, span);
            }
            (Some(this), Some(candidates)) if candidates.iter().any(|candidate| candidate.scope.is_class) => {
                return self.call_method(&this, path, &arguments, span);
            }
            (_, Some(candidates)) => self.users_function(path, &candidates, &arguments, None),
            (_, None) if path.may_be_standard() => self.library_function(path, &arguments, span),
            (_, None) => None,
        };
        result.unwrap_or_else(|| self.unknown_call(&arguments))
    }

    pub fn unknown_call(&mut self, arguments: &[Operand<'a>]) -> Operand<'a> {
        arguments.iter().for_each(|argument| self.escape_whole(argument));
        self.some(CppType::UNKNOWN)
    }

    pub fn method(&mut self, object: &Expr, method: &Path, arguments: &[Expr], span: Span) -> Operand<'a> {
        let mut object = self.locate(object);
        if matches!(object.origin, Origin::Global(_)) && !library::changes_container(&method.name) {
            object = self.fetch(object);
        }
        let arguments = self.evaluate_all(arguments);
        self.call_method(&object, method, &arguments, span)
    }

    pub fn call_method(
        &mut self,
        object: &Operand<'a>,
        method: &Path,
        arguments: &[Operand<'a>],
        span: Span,
    ) -> Operand<'a> {
        self.frame.operation = span;
        let result = match object.ty.kind() {
            Base::Df => Some(self.df_method(object, method, arguments, span)),
            Base::Class(class) => {
                let members = self.symbols.members(self.frame.viewpoint.unit, class, &method.name);
                self.users_function(method, &members, arguments, Some(object))
            }
            Base::Complex(&part) if arguments.is_empty() => {
                self.fetch(object.clone());
                Some(self.some(CppType::plain(part)))
            }
            kind if kind.is_standard_class() => self.container_method(object, &method.name, arguments, span),
            _ => None,
        };
        result.unwrap_or_else(|| {
            self.part_of(object, CppType::UNKNOWN);
            self.escape(&object.origin);
            self.unknown_call(arguments)
        })
    }

    /// An operator of the user's, as a method of its first operand or as a function.
    pub fn overloaded(&mut self, operator: &Path, operands: &[Operand<'a>], span: Span) -> Option<Operand<'a>> {
        let Base::Class(class) = operands[0].ty.kind() else { return None };
        self.frame.operation = span;
        let members = self.symbols.members(self.frame.viewpoint.unit, class, &operator.name);
        let mut free = self.symbols.lookup(self.frame.viewpoint, operator).unwrap_or_default();
        free.retain(|function| !function.scope.is_class);
        match (&members[..], &free[..]) {
            (_, []) => self.users_function(operator, &members, &operands[1..], Some(&operands[0])),
            ([], _) => self.users_function(operator, &free, operands, None),
            _ => None,
        }
    }

    fn library_function(&mut self, path: &Path, arguments: &[Operand<'a>], span: Span) -> Option<Operand<'a>> {
        let is_qualified = path.qualifier.as_deref() == Some("std");
        let kinds = || arguments.iter().map(|argument| argument.ty.kind());
        // A header that we miss may give one of these names a meaning of its own.
        let is_certain = is_qualified || !self.symbols.units[self.frame.viewpoint.unit].has_gaps;
        if let Some(result) = (is_certain || library::is_c_function(&path.name))
            .then(|| self.memory_function(&path.name, arguments, span))
            .flatten()
        {
            return Some(result);
        }
        arguments.iter().for_each(|argument| self.use_value(argument.term));
        let base = match (&*path.name, arguments) {
            (name, _) if library::never_returns(name) => {
                let status = arguments.first().filter(|_| name.ends_with("xit"));
                let fails = status.map_or(ALWAYS, |status| self.truth(status));
                self.stop_if(RiskKind::Abort, fails, span);
                self.stop_if(RiskKind::Exit, ALWAYS, span);
                Base::Void
            }
            // `DF` has no move constructor.
            ("move", [df]) if is_qualified && df.ty.kind() == Base::Df => return Some(df.clone()),
            ("assert", [condition]) => {
                let holds = self.truth(condition);
                let fails = self.conditions().not(holds);
                self.stop_if(RiskKind::Assertion, fails, span);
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
            (name, [first, ..])
                if let Some(function) = FUNCTIONS.iter().position(|own| own.0 == name)
                    && kinds().all(|kind| kind == Base::Double || kind.is_integer()) =>
            {
                let [left, right] = [first, &arguments[arguments.len() - 1]]
                    .map(|it| self.convert(it.clone(), CppType::plain(Base::Double)).term);
                let term = self.terms.computed(Operation::Function(function), left, right);
                return Some(self.value(Base::Double, term));
            }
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

    pub fn users_function(
        &mut self,
        path: &Path,
        candidates: &[&'a Symbol],
        arguments: &[Operand<'a>],
        this: Option<&Operand<'a>>,
    ) -> Option<Operand<'a>> {
        let declared = self.overload(path, candidates, arguments)?;
        // A method for constant objects and one for others have the same parameters, and are taken to do the same.
        let is_accessor = this.is_some() && candidates.iter().all(|candidate| candidate.body.is_some());
        let defines_it = |other: &&Symbol| {
            other.body.is_some() && other.scope.path == declared.scope.path && self.symbols.may_be_same(declared, other)
        };
        let mut definitions: Vec<&'a Symbol> = candidates.iter().copied().filter(defines_it).collect();
        if definitions.is_empty() {
            definitions.extend(self.symbols.exported(&path.name).filter(defines_it));
        }
        definitions.truncate(if is_accessor { 1 } else { usize::MAX });
        let can_run = self.path != NEVER && self.active.len() < DEEPEST_CALL && self.steps < STEPS_FOR_HELPERS;
        match definitions[..] {
            [helper] if can_run && self.symbols.is_sure_target(helper) && !self.is_active(helper) => {
                let (body, error) = self.symbols.body(helper)?;
                self.summary.is_past_budget |= *error == Some(BodyError::PastBudget);
                self.has_gaps |= error.is_some();
                self.run_helper((helper, body), declared.signature()?, path, arguments, this)
            }
            _ => {
                self.has_gaps |= self.path != NEVER && !definitions.is_empty();
                if let Some(this) = this {
                    self.part_of(this, CppType::UNKNOWN);
                }
                Some(self.by_signature(declared, arguments))
            }
        }
    }

    fn by_signature(&mut self, function: &Symbol, arguments: &[Operand<'a>]) -> Operand<'a> {
        let Some(signature) = function.signature().filter(|own| own.template.is_none()) else {
            return self.unknown_call(arguments);
        };
        let types = self.symbols.parameter_types(function);
        for (position, argument) in arguments.iter().enumerate() {
            match types.get(position) {
                Some(ty)
                    if (ty.is_reference && (!ty.is_const || ty.pointers > 0))
                        || matches!(ty.base, Base::Unknown | Base::Class(_)) =>
                {
                    self.escape_whole(argument);
                }
                _ => self.give_away(argument),
            }
        }
        self.some(self.symbols.resolve(function.viewpoint(), &signature.result))
    }

    /// `declared` has the default arguments.
    fn run_helper(
        &mut self,
        (helper, body): (&'a Symbol, &Stmt),
        declared: &Signature,
        call: &Path,
        arguments: &[Operand<'a>],
        this: Option<&Operand<'a>>,
    ) -> Option<Operand<'a>> {
        let signature = helper.signature().filter(|own| !own.is_variadic)?;
        let span = self.place_of(self.frame.operation);
        let mut frame = Frame::new(helper, self.terms.unknown());
        (frame.this, frame.call, frame.operation) = (this.cloned(), span, span);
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
            let ty = own.frame.result_type;
            own.frame.result_cell = (!ty.is_reference && (ty.kind() == Base::Df || own.is_followed(ty)))
                .then(|| own.new_cell(ty.decayed(), None));
            own.scoped(|own| {
                for (position, (param, default)) in signature.params.iter().zip(&declared.params).enumerate() {
                    let ty = own.resolve_sized(&param.ty);
                    let value = arguments.get(position).cloned();
                    let value = value.unwrap_or_else(|| own.initial_value(ty, default.initializer.as_ref()));
                    own.initialize(&param.path.name, &param.ty, ty, value);
                }
                if let Some(object) = this.filter(|_| &*helper.name == CONSTRUCTOR) {
                    own.initialize_members(object, signature);
                }
                own.execute(body);
            });
        });
        self.path = self.terms.conditions.or(self.path, frame.returns);
        let (ty, term) = (frame.result_type, self.terms.on_path(frame.result, self.path));
        Some(match frame.result_cell {
            Some(slot) => self.load(slot),
            None if ty.is_reference => {
                self.dereference(&Operand { ty: ty.pointer(), term, origin: Origin::Untracked }, span)
            }
            None => Operand { term, ..self.some(ty) },
        })
    }
}
