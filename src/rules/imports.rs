//! LUNA01, LUNA17: an import must match a C++ function that the loader can find.

use rustc_hash::FxHashMap;

use super::Input;
use crate::base::finding::{CallDetails, Case, Code, Details, Entry, Field, Finding, Fix, Message, Phrase, Severity};
use crate::base::source::Span;
use crate::front::cpp::{Function, Holds, Linkage, Lookup};
use crate::program::{ParamType, StmtId, SubId, SubKind};

struct Import<'a> {
    input: &'a Input<'a>,
    id: SubId,
    symbol: &'a str,
    symbol_span: Span,
    first_call: Option<StmtId>,
}

pub(super) fn check(input: &Input, findings: &mut Vec<Finding>) {
    let program = input.describer.program;
    let mut first_calls = FxHashMap::default();
    for stmt in program.stmt_ids() {
        first_calls.entry(program[stmt].callee()).or_insert(stmt);
    }
    for id in program.sub_ids() {
        let SubKind::Import { symbol, symbol_span } = &program[id].kind else { continue };
        let import =
            Import { input, id, symbol, symbol_span: *symbol_span, first_call: first_calls.get(&Some(id)).copied() };
        findings.extend(match input.cpp.lookup(symbol) {
            Lookup::Found(function) => import.mismatch(function),
            Lookup::Hidden(function) => {
                let case = if function.linkage == Linkage::Internal { Case::NotExported } else { Case::NoCLinkage };
                Some(import.missing().case(case).note(function.span, Phrase::CppDefinitionHere))
            }
            Lookup::Missing { close } => Some(match input.cpp.defined(&program[id].name).or(close) {
                Some(function) => import.missing().note(function.span, Phrase::SimilarNameHere).suggest(
                    input.describer.sources,
                    *symbol_span,
                    &function.name,
                ),
                None => import.missing(),
            }),
            Lookup::Unknown => None,
        });
    }
}

impl Import<'_> {
    /// An import that nothing calls does no harm yet.
    fn severity(&self) -> Severity {
        if self.first_call.is_some() { Severity::Error } else { Severity::Warning }
    }

    fn missing(&self) -> Finding {
        let fault = Code::MISSING_FUNCTION.with(Details::Cf { cf: self.input.describer.cf(self.id) });
        Finding::new(self.severity(), fault, self.symbol_span).with(Field::Name, self.symbol)
    }

    fn mismatch(&self, function: &Function) -> Option<Finding> {
        let describer = self.input.describer;
        let params = &describer.program[self.id].params;
        if function.accepts(params.iter().map(|param| param.ty)) {
            return None;
        }
        let own_entry = Entry::new(describer.sources, self.symbol_span, &describer.program[self.id].name);
        let details = CallDetails {
            call_stack_entry: self.first_call.map_or(own_entry, |call| describer.entry(call)),
            cf: describer.cf(self.id),
        };
        let fault = Code::SIGNATURE_MISMATCH.with(Details::Call(details));
        let clash = params.iter().zip(&function.params).position(|(ours, theirs)| theirs.ty.rejects(ours.ty));
        let finding = match clash.filter(|_| params.len() == function.params.len() || function.is_variadic) {
            Some(position) => Finding::new(self.severity(), fault, params[position].span)
                .case(Case::ParameterType)
                .with(Field::Count, position + 1)
                .with(Field::Found, params[position].ty)
                .with(Field::Other, describer.sources.text(function.params[position].span))
                .with(Field::Expression, self.behind_alias(function, position).unwrap_or_default())
                .with(Field::Expected, params[position].ty.cpp_spelling())
                .note(function.params[position].span, Phrase::CppDefinitionHere),
            None => {
                // The function never looks at surplus inputs.
                let surplus = params.get(function.params.len()..).filter(|_| clash.is_none());
                let is_harmless =
                    surplus.is_some_and(|surplus| surplus.iter().all(|param| param.ty != ParamType::Name));
                Finding::new(
                    if is_harmless { Severity::Warning } else { self.severity() },
                    fault,
                    describer.program[self.id].span,
                )
                .case(Case::ParameterCount)
                .with(Field::Found, params.len())
                .with(Field::Expected, function.params.len())
                .note(function.span, Phrase::CppDefinitionHere)
            }
        };
        Some(match self.fitting_import(function) {
            Some((span, list, whole)) => {
                let title = Message::from(Phrase::FixImport).with(Field::Suggestion, &whole);
                finding.with(Field::Suggestion, whole).fix([Fix::new(title, span, list)])
            }
            None => finding,
        })
    }

    fn behind_alias(&self, function: &Function, position: usize) -> Option<&'static str> {
        let param = &function.params[position];
        let mut words = self.input.describer.sources.text(param.span).split(|c: char| !c.is_alphanumeric() && c != '_');
        param.ty.builtin().filter(|&builtin| words.all(|word| word != builtin))
    }

    /// The span of the parameter list, the list that would fit, and the whole import with it.
    fn fitting_import(&self, function: &Function) -> Option<(Span, String, String)> {
        let types = function.params.iter().enumerate().map(|(position, param)| {
            let is_stored = function
                .effects
                .get(position)
                .is_some_and(|effect| effect.outcomes.iter().any(|outcome| outcome.1 != Holds::Nothing));
            param.ty.fitting(param.says_output || is_stored).map(|ty| ty.to_string())
        });
        let list = format!("({})", types.collect::<Option<Vec<_>>>()?.join(", "));
        let whole = self.input.describer.program[self.id].span;
        let text = Some(self.input.describer.sources.text(whole)).filter(|text| text.starts_with("import"))?;
        let (open, close) = (text.find('(')?, text.rfind(')')? + 1);
        let span = Span { start: whole.start + open as u32, end: whole.start + close as u32, ..whole };
        (open < close).then(|| (span, list.clone(), format!("{}{list}{}", &text[..open], &text[close..])))
    }
}
