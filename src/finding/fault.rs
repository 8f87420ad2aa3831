//! One variant per code. It serializes as the `error_code` and `details` of the JSON formats.

use serde::{Deserialize, Serialize};

use super::Code;
use super::details::{Cf, Df, DfRef, Entry, IndexRange, Loop, Stack, value_or_text};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CallDetails {
    pub call_stack_entry: Entry,
    pub cf: Cf,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RangeDetails {
    pub initialized: IndexRange,
    pub used: IndexRange,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ConditionDetails {
    #[serde(rename = "type", deserialize_with = "value_or_text")]
    pub value: bool,
    pub condition: String,
    #[serde(rename = "where")]
    pub entry: Entry,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExpressionDetails {
    pub expression: String,
    pub callstack: Stack,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NfparamDetails {
    pub call_stack_entry: Entry,
    pub cf: Cf,
    pub nfparam: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UncoveredDetails {
    pub used: IndexRange,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub initialized: Option<IndexRange>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub use_conditions: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub init_conditions: Option<Vec<String>>,
}

macro_rules! faults {
    ($($number:literal $code:literal $variant:ident $details:tt,)*) => {
        #[derive(Clone, Debug, Serialize, Deserialize)]
        #[serde(tag = "error_code", content = "details")]
        pub enum Fault {
            $(#[serde(rename = $code)] $variant $details,)*
        }

        impl Fault {
            pub fn code(&self) -> Code {
                match self {
                    $(Fault::$variant { .. } => Code($number),)*
                }
            }
        }
    };
}

faults! {
    0 "LUNA00" Rejected { call_stack_entry: Entry, message: String },
    1 "LUNA01" SignatureMismatch(CallDetails),
    2 "LUNA02" UnknownSub { call_stack_entry: Entry },
    3 "LUNA03" WrittenTwice { df: Df },
    4 "LUNA04" WrongType(CallDetails),
    5 "LUNA05" NeverWritten { df: Df },
    6 "LUNA06" WrongArgumentCount(CallDetails),
    7 "LUNA07" SecondDf { df: Df },
    9 "LUNA09" ReadAfterDelete { used: DfRef, deleted: DfRef },
    10 "LUNA10" NeverRead { df: Df },
    11 "LUNA11" AliasReused { cfs: Vec<Cf> },
    12 "LUNA12" NoMain {},
    13 "LUNA13" Redeclared { dfs: Vec<Df> },
    14 "LUNA14" Undeclared { df: Df },
    15 "LUNA15" Cycle { cycle: Vec<DfRef> },
    16 "LUNA16" Redefined { cfs: Vec<Cf> },
    17 "LUNA17" MissingFunction { cf: Cf },
    18 "LUNA18" MayStartBelow(RangeDetails),
    19 "LUNA19" StartsBelow(RangeDetails),
    20 "LUNA20" MayEndAbove(RangeDetails),
    21 "LUNA21" EndsAbove(RangeDetails),
    22 "LUNA22" StepMismatch(RangeDetails),
    23 "LUNA23" ConstantCondition(ConditionDetails),
    24 "LUNA24" FixedCondition(ConditionDetails),
    25 "LUNA25" TruthAsNumber { bad_expr: String, arg_index: usize, r#where: Entry },
    26 "LUNA26" NotADf { expression: String, cf: Cf, callstack: Stack },
    27 "LUNA27" RequestNeverWritten { used: DfRef },
    28 "LUNA28" TooManyRequests { initialized: DfRef, req_count: String, requests: Vec<Stack> },
    29 "LUNA29" ReadAfterArrow { used: DfRef, deleted: DfRef },
    30 "LUNA30" SignalOnStructured(CallDetails),
    31 "LUNA31" NfparamMissing(NfparamDetails),
    32 "LUNA32" NodesDiffer { used: DfRef, initialized: DfRef, used_node: String, initialized_node: String },
    33 "LUNA33" NfparamWrong(NfparamDetails),
    34 "LUNA34" EndlessRecursion { cf: Cf, callstack: Stack },
    35 "LUNA35" RangesOverlap { ranges: Vec<IndexRange> },
    36 "LUNA36" NotIndexable(ExpressionDetails),
    37 "LUNA37" RangeUncovered(UncoveredDetails),
    38 "LUNA38" EmptyLoop { r#for: Loop },
    39 "LUNA39" RealBound { r#for: Loop },
    51 "LUNA51" NotFetched { used: DfRef },
    52 "LUNA52" NeverDelivered {
        used: DfRef,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        initialized: Option<DfRef>
    },
    53 "LUNA53" UnsetPublished { initialized: DfRef, cf: Cf },
    54 "LUNA54" DeleteAborts { deleted: DfRef },
    55 "LUNA55" DivisionByZero(ExpressionDetails),
    56 "LUNA56" CompilerDefect(ExpressionDetails),
    57 "LUNA57" Unused(ExpressionDetails),
}
