//! Which results a function returns through a hidden pointer, which takes the place of its first argument.
//!
//! On x86-64 those are classes of more than 16 bytes, and classes that cannot be copied or destroyed trivially.

use std::cell::Cell;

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

/// What is sure about a type. Whatever we cannot see counts as empty and trivial.
#[derive(Clone, Copy, Default)]
struct Layout {
    least_size: u64,
    alignment: u64,
    is_nontrivial: bool,
}

impl Layout {
    const NONTRIVIAL: Layout = Layout { least_size: 1, alignment: 1, is_nontrivial: true };

    fn scalar(size: u64) -> Layout {
        Layout { least_size: size, alignment: size, is_nontrivial: false }
    }

    fn times(self, count: u64) -> Layout {
        Layout { least_size: self.least_size.saturating_mul(count), ..self }
    }

    /// With one more member, which a union lays over the others.
    fn with(self, member: Layout, overlaps: bool) -> Layout {
        let padded = self.least_size.checked_next_multiple_of(member.alignment).unwrap_or(self.least_size);
        let offset = if overlaps { 0 } else { padded };
        Layout {
            least_size: self.least_size.max(offset.saturating_add(member.least_size)),
            alignment: self.alignment.max(member.alignment),
            is_nontrivial: self.is_nontrivial || member.is_nontrivial,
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
            return Some(Layout::scalar(1));
        }
        self.of_name(from, &ty.path)
    }

    fn of_name(&self, from: Viewpoint, path: &Path) -> Option<Layout> {
        if let Some(base) = Base::fundamental(&path.name) {
            return fundamental(base, &path.name);
        }
        let Some(found) = self.lookup(from, path) else {
            return self.of_standard(from, path).filter(|_| path.may_be_standard());
        };
        let [symbol] = found[..] else { return None };
        match (&symbol.meaning, symbol.declaration()) {
            (Meaning::Class(_), _) => self.of_class(symbol),
            (_, Some(Declaration::Alias(_, meant))) => self.of_type(symbol.viewpoint(), meant),
            _ => None,
        }
    }

    fn of_standard(&self, from: Viewpoint, path: &Path) -> Option<Layout> {
        let argument = |ty: &TypeName| self.of_type(from, ty).unwrap_or_default();
        match (&*path.name, &path.arguments[..]) {
            // The tuple of libstdc++ has a move constructor of its own.
            ("tuple", [_, ..]) => Some(Layout::NONTRIVIAL),
            ("pair", [first, second]) => Some(argument(first).followed_by(argument(second))),
            ("complex", [part]) => Some(argument(part).times(2)),
            ("array", [element, count]) => Some(argument(element).times(self.named_count(from, &count.path)?)),
            (name, _) => OWNERS.split_ascii_whitespace().any(|owner| owner == name).then_some(Layout::NONTRIVIAL),
        }
    }

    fn of_class(&self, class: &Symbol) -> Option<Layout> {
        let scope: Vec<_> = class.scope.path.iter().chain([&class.name]).cloned().collect();
        let shape = self.symbols.units[class.unit].shapes.get(&scope[..])?;
        let mut layout = Layout { is_nontrivial: shape.is_nontrivial, ..Layout::default() };
        for base in &shape.bases {
            let base = self.of_name(class.viewpoint(), base).unwrap_or_default();
            layout = layout.followed_by(base);
        }
        for member in shape.fields.iter().map(|&position| &self.symbols.all[position]) {
            let field = member.variable().and_then(|field| self.of_field(member.viewpoint(), field));
            layout = layout.with(field.unwrap_or_default(), shape.is_union);
        }
        Some(layout)
    }

    fn of_field(&self, from: Viewpoint, field: &Variable) -> Option<Layout> {
        let is_address = field.ty.is_reference || usize::from(field.ty.pointers) > field.sizes.len();
        let element = if is_address { Layout::scalar(8) } else { self.of_name(from, &field.ty.path)? };
        Some(field.sizes.iter().fold(element, |layout, size| layout.times(self.count(from, size).unwrap_or(1))))
    }

    fn count(&self, from: Viewpoint, size: &Expr) -> Option<u64> {
        match size {
            Expr::Integer(_, value) => u64::try_from((*value)?).ok(),
            Expr::Name(path) => self.named_count(from, path),
            Expr::Binary(Operator::Plain(op), operands) => {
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

fn fundamental(base: Base, spelling: &str) -> Option<Layout> {
    Some(Layout::scalar(match base {
        Base::Df => return Some(Layout::NONTRIVIAL),
        Base::Short if !spelling.contains('8') => 2,
        Base::Bool | Base::Char | Base::Short => 1,
        Base::Enum | Base::Int | Base::Unsigned | Base::Float => 4,
        Base::Long | Base::Size | Base::Double => 8,
        // `long double`
        Base::Other => 16,
        _ => return None,
    }))
}
