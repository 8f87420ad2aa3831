//! LUNA01, LUNA17, LUNA61: an import must match a C++ function that the loader can find, under a name that is free.

use rustc_hash::FxHashMap;

use super::{Context, Datum, Impact, Remedy, Subject, Violation};
use crate::base::finding::{Case, Code, Field, Phrase};
use crate::base::source::Span;
use crate::front::cpp::{Clash, Export, Fit, Function, HeaderClash, Holds, Linkage, Lookup};
use crate::program::{ParamType, StmtId, SubId, SubKind};

struct Import<'c, 'a> {
    context: &'c Context<'c, 'a>,
    id: SubId,
    symbol: &'c str,
    symbol_span: Span,
    calls: &'c [StmtId],
}

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let mut calls: FxHashMap<Option<SubId>, Vec<StmtId>> = FxHashMap::default();
    program.stmt_ids().for_each(|stmt| calls.entry(program[stmt].callee()).or_default().push(stmt));
    let mut searches = 0..crate::base::finding::MOST_SUGGESTIONS;
    let mut close_to = |symbol: &str| searches.next().and_then(|_| context.cpp.close_to(symbol));
    let violations = program.sub_ids().filter_map(|id| {
        let SubKind::Import { symbol, symbol_span } = &program[id].kind else { return None };
        let import = Import {
            context,
            id,
            symbol,
            symbol_span: *symbol_span,
            calls: calls.get(&Some(id)).map_or(&[], Vec::as_slice),
        };
        let types: Vec<ParamType> = program[id].params.iter().map(|param| param.ty).collect();
        if let Some(clash) = context.cpp.clash(symbol, &types) {
            return Some(import.name_taken(clash));
        }
        match context.cpp.lookup(symbol) {
            Lookup::Found(function) if function.returns_in_memory => Some(import.returns_class(function)),
            Lookup::Found(function) => import.mismatch(function),
            Lookup::Hidden(function) => {
                let case = if function.linkage == Linkage::Internal { Case::NotExported } else { Case::NoCLinkage };
                Some(import.missing().case(case).label(function.span, Phrase::CppDefinitionHere))
            }
            Lookup::Missing => Some(match context.cpp.defined(&program[id].name).or_else(|| close_to(symbol)) {
                Some(function) => (import.missing().label(function.span, Phrase::SimilarNameHere))
                    .with(Field::Suggestion, Datum::Name(function.name.as_str().into()))
                    .remedies([Remedy::Rename(*symbol_span, function.name.as_str().into())]),
                None => import.missing_unless_in_header(),
            }),
            Lookup::Unknown => None,
        }
    });
    violations.collect()
}

impl Import<'_, '_> {
    /// Loading fails if any sub holds a call of it, even one that never runs.
    fn missing(&self) -> Violation {
        let violation = Violation::new(
            Code::MISSING_FUNCTION,
            self.symbol_span,
            Impact::if_it_runs(!self.calls.is_empty()),
            Subject::Cf(self.id),
        );
        violation.with(Field::Name, Datum::Name(self.symbol.into()))
    }

    fn missing_unless_in_header(&self) -> Violation {
        let Some(header) = &self.context.cpp.unread_header else { return self.missing() };
        let violation = Violation { impact: Impact::Suspicious, ..self.missing() }.case(Case::MayBeInHeader);
        violation.with(Field::File, Datum::Name(header.to_string_lossy().into()))
    }

    fn may_run(&self) -> bool {
        self.calls.iter().any(|&call| self.context.engine.may_run(call))
    }

    fn name_taken(&self, clash: Clash) -> Violation {
        let report = |case: Case, impact: Impact| {
            let subject = Subject::TopLevel(Datum::Name(self.symbol.into()));
            let violation = Violation::new(Code::UNBUILDABLE_CPP, self.symbol_span, impact, subject).case(case);
            violation.with(Field::Name, Datum::Sub(self.id))
        };
        let bound_to = |export: Export, case: Case, is_sure: bool| {
            let is_sure = is_sure && export.is_always_loaded() && !self.context.cpp.has_link_flags;
            let impact = if is_sure { Impact::if_it_runs(self.may_run()) } else { Impact::Suspicious };
            report(case, impact).with(Field::Other, Datum::Name(export.library.into()))
        };
        match clash {
            // Every import is declared, called or not.
            Clash::Header(HeaderClash::Function) => report(Case::DeclaredInHeader, Impact::ALWAYS),
            Clash::Header(HeaderClash::Other) => report(Case::ReservedName, Impact::ALWAYS),
            Clash::Shadowed(export, function) => {
                bound_to(export, Case::ShadowedByLibrary, true).label(function.span, Phrase::CppDefinitionHere)
            }
            Clash::Misfit(export, fit) => bound_to(export, Case::BoundToLibrary, fit == Fit::Impossible),
        }
    }

    fn signature(&self) -> Subject {
        Subject::Signature(self.id, self.calls.first().copied().ok_or(self.symbol_span))
    }

    fn returns_class(&self, function: &Function) -> Violation {
        let impact = Impact::if_it_runs(self.may_run());
        let violation = Violation::new(Code::SIGNATURE_MISMATCH, self.symbol_span, impact, self.signature());
        violation.case(Case::ReturnsClass).label(function.span, Phrase::CppDefinitionHere)
    }

    fn mismatch(&self, function: &Function) -> Option<Violation> {
        let (sub, theirs) = (&self.context.program[self.id], &function.params);
        if function.accepts(sub.params.iter().map(|param| param.ty)) {
            return None;
        }
        let clashes = || (0..sub.params.len().min(theirs.len())).filter(|&at| theirs[at].ty.rejects(sub.params[at].ty));
        let is_as_long = sub.params.len() == theirs.len() || function.is_variadic;
        let subject = self.signature();
        let impact = if self.is_harmless(function) { Impact::Suspicious } else { Impact::if_it_runs(self.may_run()) };
        let violation = match clashes().min_by_key(|&at| !theirs[at].is_used).filter(|_| is_as_long) {
            Some(at) => (Violation::new(Code::SIGNATURE_MISMATCH, sub.params[at].span, impact, subject)
                .case(Case::ParameterType))
            .with(Field::Count, Datum::Number(at as i64 + 1))
            .with(Field::Found, Datum::Type(sub.params[at].ty))
            .with(Field::Other, Datum::Source(theirs[at].span))
            .with(Field::Expression, Datum::Name(self.behind_alias(function, at).unwrap_or_default().into()))
            .with(Field::Expected, Datum::CppType(sub.params[at].ty))
            .label(theirs[at].span, Phrase::CppDefinitionHere),
            None => (Violation::new(Code::SIGNATURE_MISMATCH, sub.span, impact, subject).case(Case::ParameterCount))
                .with(Field::Found, Datum::Number(sub.params.len() as i64))
                .with(Field::Expected, Datum::Number(theirs.len() as i64))
                .label(function.span, Phrase::CppDefinitionHere),
        };
        Some(violation.remedies(fitting_types(function).map(|types| Remedy::Import(self.id, types))))
    }

    /// Whether every parameter that the C++ uses still gets its own argument, and every output gets to one.
    /// Reals travel in registers of their own, so a real on one side only shifts the arguments after it.
    fn is_harmless(&self, function: &Function) -> bool {
        let ours = &self.context.program[self.id].params;
        let mut is_shifted = false;
        (0..ours.len().max(function.params.len())).all(|at| {
            let (ours, theirs) = (ours.get(at).map(|param| param.ty), function.params.get(at));
            let is_used = theirs.is_some_and(|param| param.is_used);
            let fits = !is_shifted && ours.zip(theirs).is_some_and(|(ours, theirs)| !theirs.ty.rejects(ours));
            let takes_real = theirs.is_some_and(|param| param.ty.is_floating());
            is_shifted |= (ours == Some(ParamType::Real)) != takes_real;
            fits || !(is_used || ours == Some(ParamType::Name))
        })
    }

    fn behind_alias(&self, function: &Function, position: usize) -> Option<&'static str> {
        let param = &function.params[position];
        let mut words = self.context.sources.text(param.span).split(|c: char| !c.is_alphanumeric() && c != '_');
        param.ty.builtin().filter(|&builtin| words.all(|word| word != builtin))
    }
}

fn fitting_types(function: &Function) -> Option<Vec<ParamType>> {
    let types = function.params.iter().enumerate().map(|(position, param)| {
        let outcomes = function.effects.get(position).into_iter().flat_map(|effect| &effect.outcomes);
        param.ty.fitting(param.says_output || outcomes.into_iter().any(|outcome| outcome.1 != Holds::Nothing))
    });
    types.collect()
}
