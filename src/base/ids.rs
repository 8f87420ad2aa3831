//! Typed positions in vectors, so that the id of a statement cannot index the references.

/// Declares ids that index a [`typed_index_collections::TiVec`].
macro_rules! id_types {
    ($($(#[$doc:meta])* $id:ident),* $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(pub u32);

        impl From<usize> for $id {
            fn from(position: usize) -> Self {
                $id(position as u32)
            }
        }

        impl From<$id> for usize {
            fn from($id(position): $id) -> usize {
                position as usize
            }
        }
    )*};
}

pub(crate) use id_types;
