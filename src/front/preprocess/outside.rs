//! What `-D` can change about a program: the branches that are taken, and the values of macros.

use super::directives::Conditional;
use super::mapped::MacroId;
use super::{Pass, Preprocessor};
use crate::front::syntax::ast::ParamType;

/// Filled in only under [`super::Additions::opens_macros`].
#[derive(Default)]
pub struct Outside {
    /// The names whose definition by `-D` would change which text is read.
    pub switches: Vec<String>,
    pub values: Vec<OpenMacro>,
    /// A macro in use that can be set, and is neither a number nor a string.
    pub opaque: Option<String>,
}

/// A macro that is expanded to a name of its own instead of its value.
pub struct OpenMacro {
    pub name: String,
    pub placeholder: String,
    pub ty: ParamType,
}

/// An `#ifdef` or `#ifndef` of a name that the program has not defined itself.
pub(super) struct Test {
    name: String,
    /// How much there was of each when it began.
    macros: usize,
    output: usize,
}

/// `None` unless the body is a string, or arithmetic over numbers and other macros.
fn type_of(body: &str) -> Option<ParamType> {
    let body = body.split("//").next()?.split("/*").next()?.trim();
    if body.len() > 1 && body.starts_with('"') && body.ends_with('"') {
        return Some(ParamType::String);
    }
    let mut operands = body.split(|c: char| c.is_whitespace() || "+-*/%()".contains(c)).filter(|it| !it.is_empty());
    let is_number = |word: &str| word.starts_with('$') || word.chars().all(|c| c.is_ascii_digit() || c == '.');
    let ty = if body.contains('.') { ParamType::Real } else { ParamType::Int };
    (operands.next().is_some_and(is_number) && operands.all(is_number)).then_some(ty)
}

impl Preprocessor<'_> {
    pub(super) fn begin_test(&mut self, pass: &Pass, name: &str) -> Option<Test> {
        let known = self.defined.get(name).map(|&id| self.result.definition(id));
        if !pass.is_live() || known.is_some_and(|known| known.span.is_some()) {
            return None;
        }
        self.tested.insert(name.into());
        let (macros, output) = (self.result.macros.len(), pass.output.text().len());
        self.opens_macros.then(|| Test { name: name.into(), macros, output })
    }

    /// An include guard is no switch, and nor is an `#ifndef` that only gives a default.
    pub(super) fn end_test(&mut self, pass: &Pass, conditional: Conditional) {
        let Some(test) = conditional.test else { return };
        let is_blank = || pass.output.text()[test.output..].trim().is_empty();
        let only_defines_itself = match &self.result.macros.raw[test.macros..] {
            [first, rest @ ..] if first.name == test.name && !conditional.in_else => {
                first.body.trim().is_empty() || (rest.is_empty() && is_blank() && !conditional.has_undef)
            }
            _ => false,
        };
        let switches = &mut self.result.outside.switches;
        if !only_defines_itself && !switches.contains(&test.name) {
            switches.push(test.name);
        }
    }

    /// What a macro that can be set expands to, if it is left open.
    pub(super) fn placeholder(&mut self, id: MacroId) -> Option<String> {
        let definition = Some(self.result.definition(id)).filter(|it| self.opens_macros && it.is_settable)?;
        let (name, ty, outside) = (definition.name.clone(), type_of(&definition.body), &mut self.result.outside);
        let Some(ty) = ty else {
            outside.opaque.get_or_insert(name);
            return None;
        };
        let placeholder = format!("__macro_{name}");
        // With blanks, a use that is pasted into a longer word does not parse, rather than mean something else.
        let text = format!(" {placeholder} ");
        if outside.values.iter().all(|known| known.name != name) {
            outside.values.push(OpenMacro { name, placeholder, ty });
        }
        Some(text)
    }
}
