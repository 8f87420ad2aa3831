//! The preprocessor's input: a text, with macro bodies pushed back in front of it.

use std::rc::Rc;

use super::mapped::{MacroId, Mapped};
use crate::base::source::Span;

struct Frame {
    text: Rc<Mapped>,
    position: usize,
    body_of: Option<MacroId>,
}

impl Frame {
    fn rest(&self) -> &str {
        &self.text.text()[self.position..]
    }
}

/// A frame stays until something behind it is consumed, so that a macro that ends in its own name is caught.
pub(super) struct Input {
    frames: Vec<Frame>,
}

pub(super) fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

pub(super) fn starts_word(c: char) -> bool {
    c.is_ascii_alphabetic() || c == '_'
}

impl Input {
    pub fn new(text: Rc<Mapped>) -> Self {
        Input { frames: vec![Frame { text, position: 0, body_of: None }] }
    }

    pub fn push_back(&mut self, text: Mapped, body_of: MacroId) {
        self.frames.push(Frame { text: Rc::new(text), position: 0, body_of: Some(body_of) });
    }

    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    pub fn open_macros(&self) -> impl Iterator<Item = MacroId> {
        self.frames.iter().filter_map(|frame| frame.body_of)
    }

    pub fn ahead(&self) -> impl Iterator<Item = char> {
        self.frames.iter().rev().flat_map(|frame| frame.rest().chars())
    }

    pub fn peek(&self) -> Option<char> {
        self.ahead().next()
    }

    pub fn sees(&self, text: &str) -> bool {
        let mut ahead = self.ahead();
        text.chars().all(|c| ahead.next() == Some(c))
    }

    /// The span of the character that was consumed last.
    pub fn behind(&self) -> Span {
        let Some(frame) = self.frames.last() else { return Span::default() };
        let last = frame.text.text()[..frame.position].chars().next_back().map_or(0, char::len_utf8);
        frame.text.span(frame.position - last..frame.position)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let seen = self.sees(text);
        if seen {
            text.chars().for_each(|_| self.take_char(None));
        }
        seen
    }

    pub fn take_char(&mut self, into: Option<&mut Mapped>) {
        if let Some(c) = self.peek() {
            self.advance(c.len_utf8(), into);
        }
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool, mut into: Option<&mut Mapped>) {
        while let Some(rest) = self.frames.iter().rev().map(Frame::rest).find(|rest| !rest.is_empty()) {
            match rest.find(|c| !wanted(c)).unwrap_or(rest.len()) {
                0 => break,
                length => self.advance(length, into.as_deref_mut()),
            }
        }
    }

    /// Like `take_while`, but a backslash takes the next character along.
    pub fn take_escaped(&mut self, wanted: impl Fn(char) -> bool, mut into: Option<&mut Mapped>) {
        loop {
            self.take_while(|c| c != '\\' && wanted(c), into.as_deref_mut());
            if self.peek() != Some('\\') {
                return;
            }
            self.take_char(into.as_deref_mut());
            self.take_char(into.as_deref_mut());
        }
    }

    /// The text up to `terminator`, which is consumed too; `None` if it never comes.
    pub fn take_until(&mut self, terminator: &str) -> Option<Mapped> {
        let first = terminator.chars().next()?;
        let mut text = Mapped::default();
        loop {
            self.take_while(|c| c != first, Some(&mut text));
            if self.eat(terminator) {
                return Some(text);
            }
            self.peek()?;
            self.take_char(Some(&mut text));
        }
    }

    pub fn take_name(&mut self) -> Option<(String, Span)> {
        self.peek().filter(|&c| starts_word(c))?;
        let mut name = Mapped::default();
        self.take_while(is_word, Some(&mut name));
        Some((name.text().into(), name.span(0..name.text().len())))
    }

    fn advance(&mut self, length: usize, into: Option<&mut Mapped>) {
        while self.frames.last().is_some_and(|frame| frame.rest().is_empty()) {
            self.frames.pop();
        }
        let Some(frame) = self.frames.last_mut() else { return };
        if let Some(into) = into {
            into.append(&frame.text, frame.position..frame.position + length);
        }
        frame.position += length;
    }
}
