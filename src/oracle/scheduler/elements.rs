//! The identities of DFs, and what has happened to each. The simulation never decides anything by this history.

use std::ops::{Index, IndexMut};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::code::{Declaration, Element, Line, Value};

/// One step of one task, numbered in the order of the run.
pub type Event = u32;

#[derive(Clone, Copy)]
pub struct Occurrence {
    pub line: Line,
    pub event: Event,
}

pub struct History<'s> {
    pub declaration: &'s Declaration,
    /// For `x[1][2]`, these are `x[1]` and 2.
    above: Option<(Element, i32)>,
    /// Of the first write.
    pub value: Value,
    /// The declarations whose values went into this one.
    pub sources: u64,
    pub writes: SmallVec<[Occurrence; 1]>,
    pub requests: SmallVec<[Occurrence; 2]>,
    pub deletes: SmallVec<[Occurrence; 1]>,
    pub posts: SmallVec<[Occurrence; 1]>,
    pub pushes: usize,
    /// Of the latest post.
    pub count: Option<usize>,
    /// How many of the requests were for values that are freed by now.
    pub spent_requests: usize,
    pub is_loop_result: bool,
}

#[derive(Default)]
pub struct Elements<'s> {
    histories: typed_index_collections::TiVec<Element, History<'s>>,
    below: FxHashMap<(Element, i32), Element>,
}

impl<'s> Elements<'s> {
    pub fn declare(&mut self, declaration: &'s Declaration) -> Element {
        self.add(declaration, None)
    }

    fn add(&mut self, declaration: &'s Declaration, above: Option<(Element, i32)>) -> Element {
        self.histories.push(History {
            declaration,
            above,
            value: Value::Unset,
            sources: declaration.bit,
            writes: SmallVec::new(),
            requests: SmallVec::new(),
            deletes: SmallVec::new(),
            posts: SmallVec::new(),
            pushes: 0,
            count: None,
            spent_requests: 0,
            is_loop_result: false,
        });
        Element(self.histories.len() as u32 - 1)
    }

    pub fn indexed(&mut self, prefix: Element, index: i32) -> Element {
        if let Some(&known) = self.below.get(&(prefix, index)) {
            return known;
        }
        let element = self.add(self[prefix].declaration, Some((prefix, index)));
        self.below.insert((prefix, index), element);
        element
    }

    /// The element itself, then with ever fewer indices.
    pub fn prefixes(&self, element: Element) -> impl Iterator<Item = Element> {
        std::iter::successors(Some(element), |&element| Some(self[element].above?.0))
    }

    /// Such as `x[1][2]`, under the name of its declaration.
    pub fn text(&self, element: Element) -> String {
        let indices: Vec<i32> = self.prefixes(element).filter_map(|prefix| Some(self[prefix].above?.1)).collect();
        indices.iter().rfold(self[element].declaration.name.clone(), |text, index| format!("{text}[{index}]"))
    }

    pub fn histories(&self) -> &[History<'s>] {
        &self.histories.raw
    }
}

impl<'s> Index<Element> for Elements<'s> {
    type Output = History<'s>;

    fn index(&self, element: Element) -> &History<'s> {
        &self.histories[element]
    }
}

impl IndexMut<Element> for Elements<'_> {
    fn index_mut(&mut self, element: Element) -> &mut Self::Output {
        &mut self.histories[element]
    }
}
