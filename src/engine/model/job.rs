//! One thread's scratch space over the model: the terms that it builds, and what it has evaluated.

use std::cell::{Cell, RefCell};
use std::hash::Hash;
use std::ops::Index;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::kernels::{Fault, attributes::Carrier, stops::Stop};
use super::{
    Access, AccessId, Base, BaseId, Buckets, Definition, Extent, FrameId, Group, Inverse, Level, LoopSize, Meaning,
    Model, NodeId, Origin, Pattern, Setup, Structure, Types, Writers, buckets,
};
use crate::base::budget;
use crate::base::budget::Cap;
use crate::base::layered::{Layered, Share};
use crate::engine::answer::Obstacle;
use crate::engine::lemmas::Partition;
use crate::front::cpp::Stored;
use crate::front::cpp::kernel::{Attribute, NodeRef};
use crate::linear::{Expr, Formula, Function, Relation, Terms, Under};
use crate::program::{Program, Ref, RefId, Role, Stmt, SubId, Uses, VarId};

/// What has been evaluated. The model holds the entries that were made while it was built.
#[derive(Clone, Default)]
pub struct Caches {
    pub functions: Layered<Meaning, Function>,
    pub meanings: Layered<Function, Meaning>,
    pub texts: Layered<Box<str>, ()>,
    /// The places of the real constants that lie between two with six decimals, by their bits.
    pub reals: Layered<u64, i64>,
    pub scalars: Layered<(FrameId, VarId), Expr>,
    pub indices: Layered<AccessId, Arc<[Expr]>>,
    pub levels: Layered<NodeId, Level>,
    /// The bounds and conditions from a node outwards, up to a scope.
    pub nests: Layered<[Option<NodeId>; 2], Formula>,
    pub bodies: Layered<NodeId, Formula>,
    pub extents: Layered<(Expr, Option<NodeId>, usize), Extent>,
    pub buckets: Layered<Group, Option<Arc<Buckets>>>,
    pub inverses: Layered<AccessId, Arc<Inverse>>,
    pub shared_inverses: Layered<Pattern, Arc<Inverse>>,
    pub hits: Layered<(Formula, Arc<[Expr]>), Formula>,
    pub partitions: Layered<(NodeId, [Expr; 2]), Option<Partition>>,
    pub chains: Layered<Group, Option<Arc<Relation<Under>>>>,
    pub writers: Layered<Group, Writers>,
    pub definitions: Layered<AccessId, Definition>,
    pub elements: Layered<(BaseId, Arc<[Expr]>), Expr>,
    /// For a choice among several writers, the element that it is the value of.
    pub choices: Layered<Expr, (BaseId, Arc<[Expr]>)>,
    pub sizes: Layered<BaseId, Arc<[LoopSize]>>,
    /// What a pure function gives for the known arguments of one call.
    pub results: Layered<(FrameId, RefId), Option<Stored>>,
    pub kernel_values: Layered<(SubId, NodeRef), Expr>,
    pub kernel_conditions: Layered<(SubId, NodeRef), Formula>,
    pub kernel_faults: Layered<(SubId, usize), Arc<[Fault]>>,
    pub attributes: Layered<(Carrier, Attribute), Option<Expr>>,
    pub stops: Layered<Stop, Formula>,
}

impl Caches {
    /// What the functions and numbers in terms stand for, and nothing that has been evaluated.
    pub(super) fn only_names(self) -> Self {
        let Caches { functions, meanings, texts, reals, .. } = self;
        Caches { functions, meanings, texts, reals, ..Caches::default() }
    }
}

impl Share for Caches {
    fn share(&mut self) {
        let tables: [&mut dyn Share; _] = [
            &mut self.functions,
            &mut self.meanings,
            &mut self.texts,
            &mut self.reals,
            &mut self.scalars,
            &mut self.indices,
            &mut self.levels,
            &mut self.nests,
            &mut self.bodies,
            &mut self.extents,
            &mut self.buckets,
            &mut self.inverses,
            &mut self.shared_inverses,
            &mut self.hits,
            &mut self.partitions,
            &mut self.chains,
            &mut self.writers,
            &mut self.definitions,
            &mut self.elements,
            &mut self.choices,
            &mut self.sizes,
            &mut self.results,
            &mut self.kernel_values,
            &mut self.kernel_conditions,
            &mut self.kernel_faults,
            &mut self.attributes,
            &mut self.stops,
        ];
        tables.into_iter().for_each(Share::share);
    }
}

pub struct Job<'a> {
    pub model: &'a Model<'a>,
    pub program: &'a Program,
    pub structure: &'a Structure,
    pub types: &'a Types,
    pub terms: Terms,
    pub(super) caches: RefCell<Caches>,
    /// How many definitions of DF values are being unfolded inside one another.
    pub(super) unfolding: Cell<usize>,
}

impl<Id> Index<Id> for Job<'_>
where
    Structure: Index<Id>,
{
    type Output = <Structure as Index<Id>>::Output;

    fn index(&self, id: Id) -> &Self::Output {
        &self.structure[id]
    }
}

impl<'a> Job<'a> {
    pub fn new(model: &'a Model<'a>) -> Self {
        let Setup { program, structure, types, .. } = model.setup;
        let terms = Terms::new(model.store.clone(), model.whole_budget());
        Job { model, program, structure, types, terms, caches: model.caches.clone().into(), unfolding: Cell::new(0) }
    }

    /// Runs `work` on a budget of its own. The result must hold no id of the solver's.
    ///
    /// Later work reuses what this has evaluated, unless a cap has cut some of it short.
    pub fn run<T>(&mut self, budget: Cap, work: impl FnOnce(&Job<'a>) -> T) -> T {
        let known_caps = self.terms.reached_caps().len();
        let result = self.run_and_keep(budget, work);
        if self.terms.is_spent() || self.terms.reached_caps().len() > known_caps {
            *self = Job::new(self.model);
        }
        result
    }

    /// The same, but later work reuses even what was cut short. That is less exact, and no less true.
    pub fn run_and_keep<T>(&mut self, budget: Cap, work: impl FnOnce(&Job<'a>) -> T) -> T {
        self.terms.set_budget(budget);
        let result = work(self);
        if self.terms.spent() > 0 {
            self.model.spent.fetch_add(self.terms.spent(), Ordering::Relaxed);
        }
        result
    }

    /// `compute` may use the caches again.
    pub(super) fn cached<K: Hash + Eq + Clone, V: Clone>(
        &self,
        table: impl Fn(&mut Caches) -> &mut Layered<K, V>,
        key: K,
        compute: impl FnOnce() -> V,
    ) -> V {
        let known = table(&mut self.caches.borrow_mut()).get(&key).cloned();
        known.unwrap_or_else(|| {
            let value = compute();
            let caches = &mut self.caches.borrow_mut();
            let number = table(caches).intern(key, |_| value);
            table(caches).entry(number).expect("it has just been added").1.clone()
        })
    }

    pub fn reference(&self, access: AccessId) -> &'a Ref {
        &self.program[self[access].reference]
    }

    pub fn stmt(&self, node: NodeId) -> &'a Stmt {
        &self.program[self[node].stmt]
    }

    pub fn base(&self, access: AccessId) -> &'a Base {
        &self.structure[self[access].base]
    }

    pub fn sibling(&self, node: NodeId, reference: RefId) -> AccessId {
        self.structure.access(self.program, node, reference)
    }

    /// Whether its index depends on a loop counter.
    pub fn is_range(&self, access: AccessId) -> bool {
        self.index(access).iter().any(|&index| !self.terms.is_slot_free(index))
    }

    pub fn is_abstract(&self, access: AccessId) -> bool {
        self.structure.is_abstract(access)
    }

    /// The writes, or pushes, that may give an awaited access its value.
    pub fn providers(&self, access: AccessId) -> Vec<AccessId> {
        self.structure
            .source(self.program, access)
            .map_or_else(Vec::new, |channel| buckets::meeting(self, access, channel))
    }

    /// The text that an access stands for.
    pub fn references_behind(&self, access: AccessId) -> &'a [RefId] {
        let Access { reference, footprint, .. } = &self.structure[access];
        footprint.map_or(std::slice::from_ref(reference), |footprint| &self.structure[footprint].references)
    }

    /// Those of the accesses whose statement may run.
    pub fn live(&self, mut accesses: Vec<AccessId>) -> Vec<AccessId> {
        accesses.retain(|&access| self.model.is_live(self[access].node));
        accesses
    }

    /// Why code that we do not see may do `what` to the elements of this access.
    pub fn hidden(&self, access: AccessId, what: impl Fn(Uses) -> bool) -> Option<Obstacle> {
        let base = self.base(access);
        match base.origin {
            Origin::Outside => return Some(Obstacle::OutsideCaller),
            _ if base.is_invalid => return Some(Obstacle::OtherFault),
            Origin::Irregular => return Some(Obstacle::Call(self.program[base.var].sub)),
            _ => {}
        }
        let mut relevant = base.hidden.iter().filter(|(_, uses)| what(*uses)).enumerate();
        relevant.find_map(|(count, &(other, _))| {
            if !matches!(self.reference(other).role, Role::Pass(_)) {
                return Some(Obstacle::OtherFault);
            }
            let may_meet =
                || self[other].arity <= self[access].arity && !self.terms.is_impossible([self.meet(access, other)]);
            (count >= budget::HIDDEN_USES_COMPARED || may_meet()).then(|| self.recursion_at(other))
        })
    }

    /// The call that an abstract access lies in or stands for.
    pub fn recursion_at(&self, access: AccessId) -> Obstacle {
        let stmt = self.stmt(self[access].node);
        Obstacle::Call(stmt.callee().filter(|&callee| self.program[callee].body().is_some()).unwrap_or(stmt.sub))
    }
}
