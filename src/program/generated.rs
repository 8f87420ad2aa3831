//! LUNA56 for what the compiler copies into its generated C++, where g++ then rejects it.

use rustc_hash::FxHashMap;

use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Entry, ExpressionDetails, Finding, Phrase};
use crate::base::source::Span;
use crate::front::syntax::ast::{Ast, Definition, DefinitionKind};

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
            match definition.kind {
                DefinitionKind::Inline { block } if !blocks[block].text.contains('{') => {
                    let name = definition.name;
                    self.findings.push(self.rejected_by_cpp(Case::InlineWithoutBraces, name.text, name.span));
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

    fn rejected_by_cpp(&self, case: Case, name: &str, span: Span) -> Finding {
        let details =
            ExpressionDetails { expression: name.into(), callstack: vec![Entry::new(self.sources, span, name)] };
        Finding::error(Code::COMPILER_DEFECT.with(Details::Expression(details)), span).case(case)
    }
}
