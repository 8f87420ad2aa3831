//! Text that remembers where each of its bytes was typed.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::ops::Range;

use crate::base::ids::id_types;
use crate::base::source::Span;

id_types!(MacroId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    /// Copied byte for byte from the span.
    Typed,
    /// The body of a macro that is used at the span.
    Macro(MacroId),
    /// Stands for the span as a whole, as the placeholder for a foreign block does.
    Block,
}

#[derive(Clone, Copy, Debug)]
struct Piece {
    start: u32,
    span: Span,
    origin: Origin,
}

#[derive(Debug, Default)]
pub struct Mapped {
    text: String,
    pieces: Vec<Piece>,
}

impl Mapped {
    pub fn text(&self) -> &str {
        &self.text
    }

    pub(super) fn push(&mut self, text: &str, span: Span, origin: Origin) {
        match self.pieces.last_mut() {
            _ if text.is_empty() => {}
            Some(last)
                if (last.origin, origin) == (Origin::Typed, Origin::Typed) && last.span.at_end() == span.at_start() =>
            {
                last.span.end = span.end;
            }
            Some(last) if origin != Origin::Typed && (last.origin, last.span) == (origin, span) => {}
            _ => self.pieces.push(Piece { start: self.text.len() as u32, span, origin }),
        }
        self.text.push_str(text);
    }

    pub(super) fn append(&mut self, from: &Mapped, range: Range<usize>) {
        let mut start = range.start;
        let mut index = from.piece_at(start);
        while start < range.end {
            let end = from.pieces.get(index + 1).map_or(range.end, |next| range.end.min(next.start as usize));
            let piece = from.pieces[index];
            self.push(&from.text[start..end], piece.narrowed(start..end), piece.origin);
            (start, index) = (end, index + 1);
        }
    }

    /// Where the user typed these bytes; for the body of a macro, where it is used.
    pub fn span(&self, range: Range<usize>) -> Span {
        self.span_near(range, &Cell::new(0))
    }

    /// For a reader that goes through the text in order. `near` remembers where it is.
    pub fn span_near(&self, range: Range<usize>, near: &Cell<usize>) -> Span {
        let index = self.piece_near(range.start, near.get());
        near.set(index);
        let Some(first) = self.pieces.get(index) else { return Span::default() };
        match self.pieces.get(index + 1).map(|next| next.start as usize) {
            Some(next) if next < range.end => {
                let last = self.pieces[self.piece_near(range.end - 1, index)];
                first.narrowed(range.start..next).to(last.narrowed(last.start as usize..range.end))
            }
            _ => first.narrowed(range),
        }
    }

    /// The macro whose body holds this byte.
    pub fn macro_at(&self, offset: usize) -> Option<MacroId> {
        match self.pieces.get(self.piece_at(offset))?.origin {
            Origin::Macro(id) => Some(id),
            _ => None,
        }
    }

    /// The same for the same bytes, typed at the same places.
    pub fn hash_range(&self, range: Range<usize>, hasher: &mut impl Hasher) {
        self.text[range.clone()].hash(hasher);
        let pieces =
            self.pieces[self.piece_at(range.start)..].iter().take_while(|piece| (piece.start as usize) < range.end);
        for piece in pieces {
            let start = range.start.max(piece.start as usize);
            (start - range.start, piece.narrowed(start..start), piece.origin).hash(hasher);
        }
    }

    fn piece_near(&self, offset: usize, near: usize) -> usize {
        const REACH: usize = 8;
        let first = near.saturating_sub(REACH);
        let window = self.pieces.get(first..self.pieces.len().min(near + REACH)).unwrap_or_default();
        match window.partition_point(|piece| piece.start as usize <= offset) {
            started if started > 0 && started < window.len() => first + started - 1,
            _ => self.piece_at(offset),
        }
    }

    fn piece_at(&self, offset: usize) -> usize {
        self.pieces.partition_point(|piece| piece.start as usize <= offset).saturating_sub(1)
    }
}

impl Piece {
    fn narrowed(self, range: Range<usize>) -> Span {
        let shift = |offset: usize| self.span.start + offset as u32 - self.start;
        match self.origin {
            Origin::Typed => Span { start: shift(range.start), end: shift(range.end), ..self.span },
            _ => self.span,
        }
    }
}
