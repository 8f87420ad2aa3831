//! LUNA56 for what the compiler copies into its generated C++, where g++ then rejects it.

use rustc_hash::FxHashMap;

use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Entry, ExpressionDetails, Finding, Phrase};
use crate::base::source::Span;
use crate::front::syntax::ast::{Ast, Definition, DefinitionKind};

/// Those of C++11 that cannot follow the type of a parameter. Others, such as `long` or `const`, can.
const CPP_KEYWORDS: &str = "alignas alignof and_eq asm auto bitor bool break case catch char char16_t char32_t class compl \
    const_cast constexpr continue decltype default delete do double dynamic_cast else enum explicit export extern false \
    float friend goto inline mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public \
    reinterpret_cast return sizeof static static_assert static_cast struct switch template this thread_local throw true try \
    typedef typeid typename union using virtual void wchar_t xor xor_eq";

impl Resolver<'_> {
    /// `winners` are the positions of the definitions that count.
    pub fn check_generated_cpp(&mut self, ast: &Ast, winners: &[usize]) {
        let blocks = &self.expansion.blocks;
        let is_braced = |block: usize| blocks[block].text.trim_start().starts_with('{');
        for &block in ast.heads.iter().filter(|&&block| is_braced(block)) {
            self.findings.push(self.rejected_by_cpp(Case::HeadInBraces, "head", blocks[block].span));
        }
        let mut imports: FxHashMap<&str, &Definition> = FxHashMap::default();
        for definition in winners.iter().map(|&position| &ast.definitions[position]) {
            if matches!(definition.kind, DefinitionKind::Inline { .. }) {
                let names = definition.params.iter().filter_map(|param| param.name);
                for name in names.filter(|name| CPP_KEYWORDS.split_whitespace().any(|keyword| keyword == name.text)) {
                    self.findings.push(self.rejected_by_cpp(Case::KeywordAsParameter, name.text, name.span));
                }
            }
            match definition.kind {
                DefinitionKind::Inline { block } if !blocks[block].text.contains('{') => {
                    let name = definition.name;
                    self.findings.push(self.rejected_by_cpp(Case::InlineWithoutBraces, name.text, name.span));
                }
                DefinitionKind::Import { symbol } if self.is_generated_name(symbol.text) => {
                    self.findings.push(self.rejected_by_cpp(Case::ImportNamedAsBlock, symbol.text, symbol.span));
                }
                DefinitionKind::Import { symbol } => {
                    let first = *imports.entry(symbol.text).or_insert(definition);
                    if !first.params.iter().map(|param| param.ty).eq(definition.params.iter().map(|param| param.ty)) {
                        let finding = self.rejected_by_cpp(Case::ImportsConflict, symbol.text, symbol.span);
                        self.findings.push(finding.note(first.span, Phrase::FirstDeclaredHere));
                    }
                }
                _ => {}
            }
        }
    }

    /// The compiler numbers its functions from 0, and makes at least one for `main` and one for each call.
    fn is_generated_name(&self, name: &str) -> bool {
        let calls = || self.program.stmts.iter().filter(|stmt| stmt.call().is_some()).count();
        name.starts_with("block_") && (0..=calls()).any(|number| name == format!("block_{number}"))
    }

    fn rejected_by_cpp(&self, case: Case, name: &str, span: Span) -> Finding {
        let details =
            ExpressionDetails { expression: name.into(), callstack: vec![Entry::new(self.sources, span, name)] };
        Finding::error(Code::COMPILER_DEFECT.with(Details::Expression(details)), span).case(case)
    }
}
