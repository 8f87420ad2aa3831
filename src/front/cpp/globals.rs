//! LUNA62: a global that one fragment writes and another reads.

use indexmap::IndexMap;

use super::interpret::Summary;
use super::lexer::Name;
use super::linking::finding;
use super::symbols::Symbol;
use crate::base::finding::{Code, Field, Finding, Message, Phrase, Severity};
use crate::base::source::{Sources, Span};

/// An import or an inline sub that the program calls.
#[derive(Clone, Copy)]
pub(super) struct Fragment<'a> {
    pub name: &'a str,
    pub span: Span,
}

struct Sharing<'a> {
    global: &'a Symbol,
    writers: Vec<Fragment<'a>>,
    readers: Vec<Fragment<'a>>,
}

/// A global's name and scope, and its unit if other units do not see it.
type Identity<'a> = (&'a Name, &'a [Name], Option<usize>);

#[derive(Default)]
pub(super) struct Globals<'a>(IndexMap<Identity<'a>, Sharing<'a>>);

impl<'a> Globals<'a> {
    pub fn add(&mut self, fragment: Fragment<'a>, summary: &Summary<'a>) {
        for (globals, is_write) in [(&summary.globals_written, true), (&summary.globals_read, false)] {
            for &global in globals {
                let Some(specifiers) = global.variable().map(|own| own.specifiers) else { continue };
                let unit = (specifiers.is_static || global.scope.is_internal).then_some(global.unit);
                let new = || Sharing { global, writers: Vec::new(), readers: Vec::new() };
                let sharing = self.0.entry((&global.name, &global.scope.path, unit)).or_insert_with(new);
                if !specifiers.is_extern {
                    sharing.global = global;
                }
                let users = if is_write { &mut sharing.writers } else { &mut sharing.readers };
                if users.last().is_none_or(|last| last.name != fragment.name) {
                    users.push(fragment);
                }
            }
        }
    }

    pub fn findings(&self, sources: &Sources) -> impl Iterator<Item = Finding> {
        self.0.values().filter_map(|Sharing { global, writers, readers }| {
            let reader_for = |writer: &Fragment| readers.iter().find(|reader| reader.name != writer.name);
            let (writer, reader) = writers.iter().find_map(|writer| Some((writer, reader_for(writer)?)))?;
            let note = |phrase: Phrase| Message::from(phrase).with(Field::Name, &global.name);
            let shared =
                finding(Code::SHARED_GLOBAL, Severity::Warning, &global.name, global.variable()?.span, sources);
            Some(
                (shared.with(Field::Written, writer.name).with(Field::Other, reader.name))
                    .note(writer.span, note(Phrase::GlobalWrittenHere))
                    .note(reader.span, note(Phrase::GlobalReadHere)),
            )
        })
    }
}
