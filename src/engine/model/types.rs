//! Which types each write may store, through copies and through recursive calls.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::{AccessId, BaseId, Group, Origin, Structure, Use};
use crate::front::cpp::{Content, Holds};
use crate::program::{Demanded, Operand, Program};

/// A set of types, and whether there may be others that we cannot see.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Contents(u8);

impl Contents {
    const UNSEEN: Contents = Contents(1 << 4);

    fn of(content: Content) -> Self {
        Contents(1 << content as u8)
    }

    pub fn iter(self) -> impl Iterator<Item = Content> {
        [Content::Int, Content::Real, Content::String, Content::Blob]
            .into_iter()
            .filter(move |&one| self.0 & Contents::of(one).0 != 0)
    }

    pub fn only(self) -> Option<Content> {
        self.iter().find(|&content| self == Contents::of(content))
    }

    /// A type among them that the demand rejects.
    pub fn misfit(self, demanded: Demanded) -> Option<Content> {
        self.iter().find(|&content| !demanded.accepts(content))
    }
}

/// Where a type comes from or goes to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum TypeHolder {
    Write(AccessId),
    Group(BaseId, usize),
}

#[derive(Default)]
pub struct Types {
    contents: FxHashMap<TypeHolder, Contents>,
    evident: TiVec<BaseId, Option<Option<Content>>>,
}

impl Types {
    pub fn new(program: &Program, structure: &Structure) -> Self {
        let mut flow = Flow::default();
        for access in structure.access_ids() {
            flow.add(program, structure, access);
        }
        let mut types = Types::default();
        while let Some((holder, more)) = flow.pending.pop() {
            let known = types.contents.entry(holder).or_default();
            if known.0 | more.0 != known.0 {
                known.0 |= more.0;
                flow.pending.extend(flow.edges.get(&holder).into_iter().flatten().map(|&next| (next, *known)));
            }
        }
        let evident = structure.bases.iter().map(|base| {
            let shown = base.accesses.iter().flat_map(|&access| {
                let stored = types.contents.get(&TypeHolder::Group(structure[access].base, structure[access].arity));
                stored.copied().unwrap_or_default().iter().chain(program.demanded(structure[access].reference))
            });
            let mut shown = shown.peekable();
            let first = shown.peek().copied();
            shown.all(|other| Some(other) == first).then_some(first)
        });
        types.evident = evident.collect();
        types
    }

    pub fn written(&self, write: AccessId) -> Contents {
        self.contents.get(&TypeHolder::Write(write)).copied().unwrap_or_default()
    }

    /// Over all the writes of a DF with so many indices.
    pub fn held(&self, Group { base, arity, .. }: Group) -> Contents {
        self.contents.get(&TypeHolder::Group(base, arity)).copied().unwrap_or_default()
    }

    /// The type that the writes and reads of a base point to, if any do; `None` if they differ.
    pub fn evident(&self, base: BaseId) -> Option<Option<Content>> {
        self.evident[base]
    }
}

#[derive(Default)]
struct Flow {
    edges: FxHashMap<TypeHolder, Vec<TypeHolder>>,
    pending: Vec<(TypeHolder, Contents)>,
}

impl Flow {
    fn edge(&mut self, from: TypeHolder, to: TypeHolder) {
        self.edges.entry(from).or_default().push(to);
    }

    fn add(&mut self, program: &Program, structure: &Structure, access: AccessId) {
        let group_of = |access: AccessId| TypeHolder::Group(structure[access].base, structure[access].arity);
        let (own, group, node) = (TypeHolder::Write(access), group_of(access), structure[access].node);
        let (id, base) = (structure[access].reference, &structure[structure[access].base]);
        if matches!(base.origin, Origin::Outside | Origin::Irregular)
            || base.is_invalid
            || base.hidden.iter().any(|(_, uses)| uses.written)
        {
            self.pending.push((group, Contents::UNSEEN));
        }
        if program[id].write().is_some() {
            self.edge(own, group);
        }
        if let Some(footprint) = structure[access].footprint {
            let Some(inner) = structure.parameter_base(footprint) else { return };
            let arity = structure[footprint].arity;
            match structure[footprint].kind {
                Use::Read => self.edge(group, TypeHolder::Group(inner, arity)),
                Use::Write => {
                    let writes = structure.members(Group::posted(inner, arity));
                    writes.iter().for_each(|&write| self.edge(TypeHolder::Write(write), own));
                }
                Use::Delete => {}
            }
            return;
        }
        if !program[id].is_output() {
            // A rule publishes what another reference of the statement holds.
            let is_published = program[id].is_posted() || matches!(program[id].role, crate::program::Role::Push { .. });
            for cached in program.cached_like(id).filter(|_| is_published) {
                let other = structure.access(program, node, cached);
                self.edge(if program[cached].is_output() { TypeHolder::Write(other) } else { group }, own);
            }
            return;
        }
        for (_, holds) in program.outcomes(id) {
            let source = match (*holds, program[program[id].stmt].call()) {
                (Holds::Nothing, _) => continue,
                (Holds::Content(content), _) => Operand::Fixed(content),
                (Holds::CopyOf(position), Some(call)) => call.args[position].as_operand(),
                _ => Operand::Unknown,
            };
            match source {
                Operand::Fixed(content) => self.pending.push((own, Contents::of(content))),
                Operand::Dfs(reads) => {
                    reads.into_iter().for_each(|read| self.edge(group_of(structure.access(program, node, read)), own));
                }
                Operand::Unknown => self.pending.push((own, Contents::UNSEEN)),
            }
        }
    }
}
