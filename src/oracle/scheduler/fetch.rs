//! The requests that the compiler gives a statement. They go in waves, and each wave is awaited whole.

use super::code::Access;
use super::scope::{Lowered, Scope};
use crate::front::syntax::ast::{self, RuleForm};

type Waves = Vec<Vec<Access>>;

/// How often a reference that occurs several times is requested.
pub enum Asks {
    PerMention,
    /// Once, or not at all if it is spelt like one of these.
    PerSpelling(Vec<String>),
}

impl Asks {
    fn again_for(&mut self, reference: &ast::Expr) -> bool {
        let Asks::PerSpelling(asked) = self else { return true };
        let spelling = reference.to_string();
        let is_new = !asked.contains(&spelling);
        asked.extend(is_new.then_some(spelling));
        is_new
    }
}

/// The references of each rule `word a, b;`.
pub fn lists<'r, 'a>(rules: &'r [ast::Rule<'a>], word: &'r str) -> impl Iterator<Item = &'r [ast::Expr<'a>]> {
    rules.iter().filter_map(move |rule| match &rule.form {
        RuleForm::List(references) if rule.word.text == word => Some(&references[..]),
        _ => None,
    })
}

impl<'a> Scope<'_, 'a> {
    /// A wave for each rule `word a, b;`.
    pub fn written_waves(&mut self, rules: &[ast::Rule<'a>], word: &str) -> Lowered<Waves> {
        lists(rules, word).map(|references| references.iter().map(|df| self.access(df)).collect()).collect()
    }

    /// The DFs in these expressions, each in the wave after the DFs of its indices.
    pub fn implied_waves<'e>(
        &mut self,
        read: impl IntoIterator<Item = &'e ast::Expr<'a>>,
        mut asks: Asks,
    ) -> Lowered<Waves>
    where
        'a: 'e,
    {
        let mut waves = Vec::new();
        for expr in read {
            self.fetch(expr, &mut asks, &mut waves)?;
        }
        waves.retain(|wave| !wave.is_empty());
        Ok(waves)
    }

    /// Gives the number of waves that `expr` needs.
    fn fetch(&mut self, expr: &ast::Expr<'a>, asks: &mut Asks, waves: &mut Waves) -> Lowered<usize> {
        let mut before = 0;
        for child in expr.children() {
            before = before.max(self.fetch(child, asks, waves)?);
        }
        if !self.is_df(expr) {
            return Ok(before);
        }
        if asks.again_for(expr) {
            waves.resize_with(waves.len().max(before + 1), Vec::new);
            waves[before].push(self.access(expr)?);
        }
        Ok(before + 1)
    }

    /// The node that the sub's own rules give a label. Its DFs are fetched; those of a block's rule are not.
    pub fn sub_locator_of(&self, label: &ast::Expr) -> Option<&'a ast::Expr<'a>> {
        let label = label.as_name()?.text;
        self.rules.first()?.iter().find_map(|rule| match &rule.form {
            RuleForm::Map(pattern, node) if rule.word.text == "locator_cyclic" => {
                (pattern.as_name()?.text == label).then_some(node)
            }
            _ => None,
        })
    }
}
