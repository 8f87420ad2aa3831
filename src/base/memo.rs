//! A cache that can be put back as it was, so that a job leaves no trace in it.

use std::cell::{Cell, RefCell};
use std::hash::Hash;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// Its computations may use it again.
pub struct Memo<K, V> {
    entries: RefCell<IndexMap<K, V, FxBuildHasher>>,
    kept: Cell<usize>,
}

/// State that jobs share up to a mark, and that each of them extends for itself alone.
pub trait Rewind {
    /// Keeps all that there is now.
    fn mark(&self);

    /// Forgets all that has come since the mark.
    fn rewind(&self);
}

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo { entries: RefCell::default(), kept: Cell::new(0) }
    }
}

impl<K, V> Rewind for Memo<K, V> {
    fn mark(&self) {
        self.kept.set(self.entries.borrow().len());
    }

    fn rewind(&self) {
        let mut entries = self.entries.borrow_mut();
        if entries.len() > self.kept.get() {
            entries.truncate(self.kept.get());
        }
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    pub fn get(&self, key: &K) -> Option<V> {
        self.entries.borrow().get(key).cloned()
    }

    /// An entry from before the mark must not be changed.
    pub fn set(&self, key: K, value: V) {
        self.entries.borrow_mut().insert(key, value);
    }

    pub fn or_compute(&self, key: K, compute: impl FnOnce() -> V) -> V {
        self.get(&key).unwrap_or_else(|| {
            let value = compute();
            self.entries.borrow_mut().entry(key).or_insert(value).clone()
        })
    }

    /// The position of a key among all in the order of their arrival.
    pub fn number(&self, key: K, value: V) -> usize {
        self.entries.borrow_mut().insert_full(key, value).0
    }

    /// Only before the mark. Says whether it has removed any.
    pub fn remove_where(&self, is_stale: impl Fn(&V) -> bool) -> bool {
        let mut entries = self.entries.borrow_mut();
        let count = entries.len();
        entries.retain(|_, value| !is_stale(value));
        entries.len() < count
    }

    pub fn clear(&self) {
        self.entries.borrow_mut().clear();
        self.kept.set(0);
    }
}

impl<K: Clone, V> Memo<K, V> {
    pub fn key(&self, number: usize) -> Option<K> {
        self.entries.borrow().get_index(number).map(|(key, _)| key.clone())
    }
}
