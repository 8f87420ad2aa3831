//! How x86-64 lays out a type: its size, the offsets of its fields, and whether a function returns it through a hidden
//! pointer, which takes the place of its first argument. It does so for classes of more than 16 bytes, and for those
//! that cannot be copied or destroyed trivially.

use std::cell::Cell;
use std::rc::Rc;

use super::kernel::Element;
use super::shape::Shape;

use super::symbols::{Meaning, Symbol, Symbols, Viewpoint};
use super::syntax::{Declaration, Expr, Operator, Path, TypeName, Variable};
use super::types::Base;
use crate::front::syntax::ast::Op;

const LARGEST_IN_REGISTERS: u64 = 16;
/// Types and constants that are looked up for one result. Classes may contain each other in text that does not compile.
const MOST_STEPS: usize = 200;

/// Classes of the standard library that own memory or another resource.
const OWNERS: &str = "basic_string deque forward_list fstream function future ifstream istringstream list map multimap \
    multiset ofstream ostringstream priority_queue queue set shared_ptr stack string stringstream thread unique_ptr \
    unordered_map unordered_multimap unordered_multiset unordered_set valarray vector weak_ptr wstring";

/// A class whose fields are all known.
pub(super) struct Class {
    pub fields: Vec<Field>,
    pub size: Option<u64>,
    pub element: Element,
    /// Nothing runs when it is copied or destroyed, and its fields do not overlap.
    pub is_plain: bool,
}

pub(super) struct Field {
    /// Its position among all symbols.
    pub symbol: usize,
    pub offset: Option<u64>,
}

/// What is sure about a type. Whatever we cannot see counts as empty and trivial.
#[derive(Clone, Copy, Default)]
struct Layout {
    least_size: u64,
    alignment: u64,
    is_nontrivial: bool,
    /// Its size is just that.
    is_exact: bool,
    /// `None` while it has no member.
    element: Option<Element>,
}

impl Layout {
    const EMPTY: Layout = Layout { least_size: 0, alignment: 0, is_nontrivial: false, is_exact: true, element: None };
    const NONTRIVIAL: Layout =
        Layout { least_size: 1, alignment: 1, is_nontrivial: true, is_exact: false, element: None };

    fn scalar(size: u64, element: Element) -> Layout {
        Layout { least_size: size, alignment: size, is_nontrivial: false, is_exact: true, element: Some(element) }
    }

    fn padded_for(self, alignment: u64) -> u64 {
        self.least_size.checked_next_multiple_of(alignment).unwrap_or(self.least_size)
    }

    /// With the padding at the end of a class.
    fn closed(self) -> Layout {
        Layout { least_size: self.padded_for(self.alignment), ..self }
    }

    fn inexact(self) -> Layout {
        Layout { is_exact: false, ..self }
    }

    fn times(self, count: u64) -> Layout {
        Layout { least_size: self.least_size.saturating_mul(count), ..self }
    }

    /// With one more member, which a union lays over the others.
    fn with(self, member: Layout, overlaps: bool) -> Layout {
        let offset = if overlaps { 0 } else { self.padded_for(member.alignment) };
        Layout {
            least_size: self.least_size.max(offset.saturating_add(member.least_size)),
            alignment: self.alignment.max(member.alignment),
            is_nontrivial: self.is_nontrivial || member.is_nontrivial,
            is_exact: self.is_exact && member.is_exact,
            element: self.element.into_iter().chain(member.element).reduce(|one, next| one.followed_by(next, offset)),
        }
    }

    fn followed_by(self, member: Layout) -> Layout {
        self.with(member, false)
    }
}

struct Measurer<'a> {
    symbols: &'a Symbols,
    steps_left: Cell<usize>,
}

pub(super) fn returns_in_memory(symbols: &Symbols, function: &Symbol) -> bool {
    let measurer = Measurer { symbols, steps_left: Cell::new(MOST_STEPS) };
    let layout = function.signature().and_then(|signature| measurer.of_type(function.viewpoint(), &signature.result));
    layout.is_some_and(|layout| layout.is_nontrivial || layout.least_size > LARGEST_IN_REGISTERS)
}

/// `None` if the class has a base or members that we cannot read.
pub(super) fn class(symbols: &Symbols, unit: usize, number: usize) -> Option<Rc<Class>> {
    let measure = || {
        let measurer = Measurer { symbols, steps_left: Cell::new(MOST_STEPS) };
        let (shape, layout, fields) = measurer.members(symbols.class(unit, number)?)?;
        let is_sized = layout.is_exact && layout.least_size > 0;
        let element = layout.element.filter(|_| is_sized && !shape.is_union).unwrap_or(Element::ANY);
        let is_plain = !shape.is_nontrivial && !shape.is_union && !shape.has_unread_constructor;
        (!shape.is_partial)
            .then(|| Rc::new(Class { fields, size: is_sized.then_some(layout.least_size), element, is_plain }))
    };
    symbols.layouts.borrow_mut().entry((unit, number)).or_insert_with(measure).clone()
}

impl<'a> Measurer<'a> {
    /// The declarations that the name surely refers to; `None` if it is none of the user's.
    fn lookup(&self, from: Viewpoint, path: &Path) -> Option<Vec<&'a Symbol>> {
        let mut found = self.symbols.lookup(from, path)?;
        // `typedef struct S S;` says nothing new, and a constructor has the name of its class.
        found.retain(|symbol| match symbol.declaration() {
            Some(Declaration::Alias(name, same)) => !same.path.is(name),
            Some(Declaration::Function(_)) => false,
            _ => true,
        });
        let is_spent = self.steps_left.replace(self.steps_left.get().saturating_sub(1)) == 0;
        Some(if is_spent || found.iter().any(|symbol| symbol.is_doubtful) { Vec::new() } else { found })
    }

    fn of_type(&self, from: Viewpoint, ty: &TypeName) -> Option<Layout> {
        // It may as well be an array whose size a `typedef` hides.
        if ty.pointers > 0 || ty.is_reference {
            return Some(Layout::scalar(1, Element::ANY).inexact());
        }
        self.of_name(from, &ty.path)
    }

    fn of_name(&self, from: Viewpoint, path: &Path) -> Option<Layout> {
        if let Some(base) = Base::fundamental(&path.name) {
            return fundamental(base);
        }
        let Some(found) = self.lookup(from, path) else {
            return self.of_standard(from, path).filter(|_| path.may_be_standard());
        };
        let [symbol] = found[..] else { return None };
        match (&symbol.meaning, symbol.declaration()) {
            (Meaning::Class(_), _) => Some(self.members(symbol)?.1),
            (_, Some(Declaration::Alias(_, meant))) => self.of_type(symbol.viewpoint(), meant),
            _ => None,
        }
    }

    fn of_standard(&self, from: Viewpoint, path: &Path) -> Option<Layout> {
        let argument = |ty: &TypeName| self.of_type(from, ty).unwrap_or_default();
        match (&*path.name, &path.arguments[..]) {
            // The tuple of libstdc++ has a move constructor of its own.
            ("tuple", [_, ..]) => Some(Layout::NONTRIVIAL),
            ("pair", [first, second]) => Some(argument(first).followed_by(argument(second)).closed()),
            ("complex", [part]) => Some(argument(part).times(2)),
            ("array", [element, count]) => Some(argument(element).times(self.named_count(from, &count.path)?)),
            ("vector", [element]) if !element.path.is("bool") => {
                Some(Layout { is_nontrivial: true, ..Layout::scalar(8, Element::ANY).times(3) })
            }
            ("string", _) => Some(Layout { is_nontrivial: true, ..Layout::scalar(8, Element::ANY).times(4) }),
            (name, _) => OWNERS.split_ascii_whitespace().any(|owner| owner == name).then_some(Layout::NONTRIVIAL),
        }
    }

    fn members(&self, class: &Symbol) -> Option<(&'a Shape, Layout, Vec<Field>)> {
        let scope: Vec<_> = class.scope.path.iter().chain([&class.name]).cloned().collect();
        let unit = &self.symbols.units[class.unit];
        let shape = unit.shapes.get(&scope[..])?;
        let is_exact = !shape.is_partial && !unit.sets_layout;
        let (mut layout, mut fields) =
            (Layout { is_nontrivial: shape.is_nontrivial, is_exact, ..Layout::EMPTY }, Vec::new());
        for base in &shape.bases {
            layout = layout.followed_by(self.of_name(class.viewpoint(), base).unwrap_or_default());
        }
        for &symbol in &shape.fields {
            let member = &self.symbols.all[symbol];
            let field =
                member.variable().and_then(|field| self.of_field(member.viewpoint(), field)).unwrap_or_default();
            let offset = if shape.is_union { 0 } else { layout.padded_for(field.alignment) };
            fields
                .push(Field { symbol, offset: (layout.is_exact && (field.is_exact || offset == 0)).then_some(offset) });
            layout = layout.with(field, shape.is_union);
        }
        Some((shape, if unit.sets_layout { layout } else { layout.closed() }, fields))
    }

    fn of_field(&self, from: Viewpoint, field: &Variable) -> Option<Layout> {
        let is_address = field.ty.is_reference || usize::from(field.ty.pointers) > field.sizes.len();
        let element = if is_address { Layout::scalar(8, Element::ANY) } else { self.of_name(from, &field.ty.path)? };
        let times = |layout: Layout, size| self.count(from, size).map_or(layout.inexact(), |count| layout.times(count));
        let layout = field.sizes.iter().fold(element, times);
        // `double data[]` at the end of a class takes no room.
        Some(if field.ty.arrays.is_outermost && field.sizes.is_empty() { layout.times(0).inexact() } else { layout })
    }

    fn count(&self, from: Viewpoint, size: &Expr) -> Option<u64> {
        match size {
            Expr::Integer(_, value) => u64::try_from((*value)?).ok(),
            Expr::Name(path) => self.named_count(from, path),
            Expr::Binary(Operator::Plain(op), operands, _) => {
                let (left, right) = (self.count(from, &operands[0])?, self.count(from, &operands[1])?);
                match op {
                    Op::Add => left.checked_add(right),
                    Op::Sub => left.checked_sub(right),
                    Op::Mul => left.checked_mul(right),
                    Op::Div => left.checked_div(right),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// A constant, or a number among the arguments of a template.
    fn named_count(&self, from: Viewpoint, path: &Path) -> Option<u64> {
        if let Some(number) = super::lexer::integer(&path.name) {
            return u64::try_from(number).ok();
        }
        let [constant] = self.lookup(from, path)?[..] else { return None };
        self.count(constant.viewpoint(), constant.variable()?.initializer.as_ref()?)
    }
}

fn fundamental(base: Base) -> Option<Layout> {
    Some(match base {
        Base::Df => Layout::NONTRIVIAL,
        // `long double`
        Base::Other => Layout::scalar(16, Element::ANY),
        _ => Layout::scalar(base.size()?, Element::of(base)),
    })
}
