//! What the definition of a class says about its layout, read from its tokens.

use super::items::outside_brackets;
use super::lexer::{Name, Token};
use super::syntax::Path;

#[derive(Default)]
pub(super) struct Shape {
    pub is_union: bool,
    /// Those that are no templates.
    pub bases: Vec<Path>,
    /// The positions of its non-static data members among all symbols.
    pub fields: Vec<usize>,
    /// It has a destructor, a copy or move constructor, or something virtual.
    pub is_nontrivial: bool,
    /// It may have data members besides `fields`.
    pub is_partial: bool,
    pub has_unread_constructor: bool,
}

impl Shape {
    /// `head` is the text in front of the class's `{`.
    pub fn new(head: &[Token]) -> Self {
        let says = |word: &str| head.iter().any(|token| token.is(word));
        let listed = head.iter().position(|token| token.is(":")).map_or(&[][..], |colon| &head[colon + 1..]);
        let bases = listed.split(|token| token.is(",")).filter_map(|base| match base {
            _ if says("<") => None,
            [.., owner, sign, name] if sign.is("::") => {
                Some(Path { qualifier: Some(owner.text.clone()), ..Path::plain(&name.text) })
            }
            _ => base.last().map(|name| Path::plain(&name.text)),
        });
        Shape {
            is_union: says("union"),
            bases: bases.collect(),
            is_nontrivial: says("virtual"),
            is_partial: !listed.is_empty(),
            ..Shape::default()
        }
    }

    pub fn note_member(&mut self, class: &Name, head: &[Token]) {
        let words: Vec<&str> = outside_brackets(head).map(|token| &*token.text).collect();
        let is_generated = matches!(words[..], [.., "=", "default" | "delete"]);
        let is_destructor = words.windows(3).any(|words| words == ["~", &**class, "("]);
        self.is_partial |= words.contains(&"virtual");
        self.is_nontrivial |= words.contains(&"virtual") || (!is_generated && (is_destructor || copies(class, head)));
    }
}

/// Whether this starts a copy or move constructor.
fn copies(class: &str, head: &[Token]) -> bool {
    let is_noise = |word: &&str| matches!(*word, "const" | "explicit" | "inline" | "constexpr");
    let words: Vec<&str> = head.iter().map(|token| &*token.text).filter(|word| !is_noise(word)).collect();
    match words[..] {
        [name, "(", ty, "&" | "&&", ")", ..] | [name, "(", ty, "&" | "&&", _, ")", ..] => name == class && ty == class,
        _ => false,
    }
}
