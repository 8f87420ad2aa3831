//! Parsed forms that outlive their text, so that an editor's next check parses only those that have changed or moved.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use pest::Parser;
use rustc_hash::FxHashMap;

use super::ast::Ast;
use super::tokens::split_forms;
use super::{Form, Grammar, Rule};
use crate::base::source::Sources;
use crate::front::preprocess::Expansion;

self_cell::self_cell! {
    struct Kept {
        owner: String,
        #[covariant]
        dependent: Ast,
    }
}

/// Only those of which the parser has nothing to report.
#[derive(Default)]
pub struct KeptForms(FxHashMap<u64, Arc<Kept>>);

fn key(expansion: &Expansion, range: &Range<usize>) -> u64 {
    let mut hasher = DefaultHasher::new();
    // The blanks at its end may come from the next file.
    let length = expansion.text.text()[range.clone()].trim_ascii_end().len();
    expansion.text.hash_range(range.start..range.start + length, &mut hasher);
    expansion.blocks.len().hash(&mut hasher);
    hasher.finish()
}

impl KeptForms {
    /// Those of this text. What is not among these already is parsed.
    pub fn updated(&self, expansion: &Expansion, sources: &Sources) -> KeptForms {
        let parse = |range: Range<usize>| {
            let kept = Kept::try_new(expansion.text.text()[range.clone()].into(), |text| {
                let (mut ast, mut findings) = (Ast::default(), Vec::new());
                let mut form = Form {
                    expansion,
                    text: &expansion.text,
                    sources,
                    range,
                    findings: &mut findings,
                    near: Default::default(),
                };
                form.build(Grammar::parse(Rule::form, text).map_err(drop)?, &mut ast);
                findings.is_empty().then_some(ast).ok_or(())
            });
            kept.ok().map(Arc::new)
        };
        let forms = split_forms(expansion.text.text()).unwrap_or_default().into_iter().filter_map(|range| {
            let key = key(expansion, &range);
            Some((key, self.0.get(&key).cloned().or_else(|| parse(range))?))
        });
        KeptForms(forms.collect())
    }

    pub(super) fn get(&self, expansion: &Expansion, range: &Range<usize>) -> Option<&Ast<'_>> {
        (!self.0.is_empty()).then(|| self.0.get(&key(expansion, range)))?.map(|kept| kept.borrow_dependent())
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::base::source::{Nothing, Overlay};

    fn keep(earlier: &KeptForms, main: &str) -> KeptForms {
        let files = Overlay::new(&Nothing).with(Path::new("main.fa"), main.as_bytes());
        let (files, mut sources) = (files.with(Path::new("a.fa"), b"sub a() f($N);\n"), Sources::default());
        let expansion = crate::front::preprocess::expand(
            Path::new("main.fa"),
            &Default::default(),
            &files,
            &mut sources,
            &mut Vec::new(),
        );
        earlier.updated(&expansion.unwrap(), &sources)
    }

    #[test]
    fn an_unchanged_include_is_parsed_again_only_if_its_macros_change() {
        let main = "#define N 1\n#include \"a.fa\"\nsub main() a();";
        let first = keep(&KeptForms::default(), main);
        let shared = |text: &str| {
            let later = keep(&first, text);
            later.0.values().filter(|form| first.0.values().any(|known| Arc::ptr_eq(known, form))).count()
        };
        assert_eq!(
            [main, &main.replace("a();", "b();"), &format!("// moved\n{main}"), &main.replace("1", "22")].map(shared),
            [2, 1, 1, 0]
        );
    }
}
