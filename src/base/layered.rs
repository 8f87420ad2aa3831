//! A map in two layers: entries that threads share and never change, and those that one copy has added since.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use indexmap::IndexMap;
use indexmap::map::RawEntryApiV1;
use indexmap::map::raw_entry_v1::RawEntryMut;
use rustc_hash::FxBuildHasher;

/// Entries are numbered in the order of their arrival. A clone copies only those that are not shared yet.
#[derive(Clone)]
pub struct Layered<K, V> {
    shared: Arc<IndexMap<K, V, FxBuildHasher>>,
    own: IndexMap<K, V, FxBuildHasher>,
}

/// Lets maps of different types stand in one list.
pub trait Share {
    /// Moves the own entries into the shared layer.
    fn share(&mut self);
}

impl<K, V> Default for Layered<K, V> {
    fn default() -> Self {
        Layered { shared: Arc::default(), own: IndexMap::default() }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> Share for Layered<K, V> {
    fn share(&mut self) {
        let own = std::mem::take(&mut self.own);
        if self.shared.is_empty() {
            self.shared = Arc::new(own);
        } else if !own.is_empty() {
            Arc::make_mut(&mut self.shared).extend(own);
        }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> Layered<K, V> {
    pub fn count(&self) -> usize {
        self.shared.len() + self.own.len()
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        let hash = FxBuildHasher.hash_one(key);
        let find = |layer| RawEntryApiV1::raw_entry_v1(layer).from_key_hashed_nocheck(hash, key);
        find(&self.own).or_else(|| find(&*self.shared)).map(|(_, value)| value)
    }

    /// The entry with this number.
    #[inline]
    pub fn entry(&self, number: usize) -> Option<(&K, &V)> {
        self.shared.get_index(number).or_else(|| self.own.get_index(number - self.shared.len()))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.shared.iter().chain(&self.own)
    }

    /// The number of the key, which is added with `value` if it is new.
    #[inline]
    pub fn intern(&mut self, key: K, value: impl FnOnce(&K) -> V) -> usize {
        let hash = FxBuildHasher.hash_one(&key);
        let first_own = self.shared.len();
        let entry = self.own.raw_entry_mut_v1().from_key_hashed_nocheck(hash, &key);
        let number = first_own + entry.index();
        if let RawEntryMut::Vacant(vacant) = entry {
            if let Some(number) = self.shared.raw_entry_v1().index_from_hash(hash, |known| *known == key) {
                return number;
            }
            let value = value(&key);
            vacant.insert_hashed_nocheck(hash, key, value);
        }
        number
    }

    /// A shared entry keeps its value.
    pub fn set(&mut self, key: K, value: V) {
        if !self.shared.contains_key(&key) {
            self.own.insert(key, value);
        }
    }

    /// All entries, to be changed. Other copies keep the shared ones as they were.
    pub fn edit(&mut self) -> &mut IndexMap<K, V, FxBuildHasher> {
        self.share();
        Arc::make_mut(&mut self.shared)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_extends_the_shared_entries_for_itself_alone() {
        let mut first = Layered::default();
        first.set("a", 1);
        first.share();
        let mut second = first.clone();
        assert_eq!([second.intern("b", |_| 2), second.intern("a", |_| 3), second.intern("b", |_| 4)], [1, 0, 1]);
        second.set("a", 5);
        assert_eq!((second.get(&"a"), second.entry(1)), (Some(&1), Some((&"b", &2))));
        second.edit().clear();
        assert_eq!((first.count(), first.get(&"a"), first.get(&"b")), (1, Some(&1), None));
    }
}
