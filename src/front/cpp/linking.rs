//! LUNA61: C++ that LuNA cannot build or link.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::exports::{Linkage, linkage};
use super::lexer::Name;
use super::preprocess::Preprocessor;
use super::symbols::{Symbol, Symbols};
use super::syntax::{Declaration, TypeName};
use crate::base::finding::{Case, Code, Details, Entry, ExpressionDetails, Field, Finding, Phrase, Severity};
use crate::base::source::{Sources, Span};

/// The files that LuNA generates. All objects go into one folder, under the names of their sources.
const GENERATED: [&str; 2] = ["test.cpp", "foreign_blocks.cpp"];

pub(super) fn finding(code: Code, severity: Severity, expression: &str, span: Span, sources: &Sources) -> Finding {
    let details = ExpressionDetails { expression: expression.into(), callstack: vec![Entry::new(sources, span, "")] };
    Finding::new(severity, code.with(Details::Expression(details)), span)
}

fn unbuildable(case: Case, expression: &str, span: Span, sources: &Sources) -> Finding {
    finding(Code::UNBUILDABLE_CPP, Severity::Error, expression, span, sources).case(case)
}

/// What is wrong with the names of the files, and with the includes in the LuNA text.
pub(super) fn check_files(paths: &[PathBuf], main: &Path, preprocessor: &Preprocessor) -> Vec<Finding> {
    let sources = &*preprocessor.sources;
    let (mut findings, mut by_name) = (Vec::new(), FxHashMap::default());
    let has_blank = |path: &Path| path.to_string_lossy().contains(' ');
    let mut is_folder_reported = false;
    for path in paths {
        let (name, span) = (path.file_name().unwrap_or_default(), preprocessor.start_of(path).unwrap_or_default());
        let report = |case: Case| unbuildable(case, &path.to_string_lossy(), span, sources);
        if GENERATED.iter().any(|&generated| name == generated) {
            findings.push(report(Case::GeneratedName));
        } else if let Some(earlier) = by_name.insert(name, path) {
            findings.push(report(Case::EqualBaseNames).with(Field::Other, earlier.display()));
        }
        let below_program = main.parent().and_then(|folder| path.strip_prefix(folder).ok());
        if has_blank(below_program.unwrap_or(path)) {
            findings.push(report(Case::BlankInPath));
        } else if has_blank(path) && !std::mem::replace(&mut is_folder_reported, true) {
            // The program may well be built in another folder than it is edited in.
            findings.push(Finding { severity: Severity::Warning, ..report(Case::BlankInPath) });
        }
    }
    let includes = preprocessor.misplaced_includes.iter();
    findings.extend(includes.map(|(span, name)| unbuildable(Case::IncludeInBlock, name, *span, sources)));
    findings
}

/// What makes two definitions clash.
#[derive(PartialEq, Eq, Hash)]
struct Identity<'a> {
    name: &'a Name,
    /// `None` for a name with C linkage, which all namespaces share.
    scope: Option<&'a [Name]>,
    /// As they are spelt; `None` for a variable, and for a function with C linkage.
    params: Option<Vec<&'a TypeName>>,
    /// For a name that other units do not see.
    unit: Option<usize>,
}

fn identity<'a>(symbols: &Symbols, symbol: &'a Symbol) -> Option<(Identity<'a>, Span)> {
    let (is_shared, has_c_linkage, params, span) = match symbol.declaration()? {
        _ if symbol.is_doubtful || symbol.scope.is_class => return None,
        Declaration::Function(own) if symbol.body.is_some() && own.template.is_none() => {
            let linkage = linkage(symbols, symbol);
            let mut declarations = symbols.named(symbol.unit, &symbol.name).filter_map(Symbol::signature);
            let is_local = declarations.any(|other| other.specifiers.is_static || other.specifiers.is_inline);
            let params = (linkage != Linkage::C).then(|| own.params.iter().map(|param| &param.ty).collect());
            (!is_local, linkage == Linkage::C, params, own.span)
        }
        Declaration::Variable(own) if own.initializer.is_some() || !own.specifiers.is_extern => {
            let ty = symbols.resolve(symbol.viewpoint(), &own.ty);
            let is_variable = !own.ty.is_constant && (!ty.is_const || own.ty.pointers > 0);
            let is_local = own.specifiers.is_static || own.specifiers.is_inline;
            (!is_local && (is_variable || own.specifiers.is_extern), false, None, own.span)
        }
        _ => return None,
    };
    let scope = (!has_c_linkage).then_some(&*symbol.scope.path);
    let unit = (!is_shared || symbol.scope.is_internal).then_some(symbol.unit);
    Some((Identity { name: &symbol.name, scope, params, unit }, span))
}

pub(super) fn check_definitions(symbols: &Symbols, sources: &Sources) -> Vec<Finding> {
    let (mut findings, mut defined) = (Vec::new(), FxHashMap::default());
    for symbol in symbols.all.iter().filter(|symbol| !symbol.name.is_empty()) {
        let Some((identity, span)) = identity(symbols, symbol) else { continue };
        let case = if symbol.signature().is_some() { Case::DefinedTwice } else { Case::VariableDefinedTwice };
        findings.extend(defined.insert(identity, span).map(|earlier| match earlier == span {
            true => unbuildable(Case::IncludedTwice, &symbol.name, span, sources),
            false => unbuildable(case, &symbol.name, span, sources).note(earlier, Phrase::DefinedHere),
        }));
    }
    findings
}
