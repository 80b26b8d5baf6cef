//! Computes a variable for all rows of a frame, a whole column at a time.
//!
//! NaN marks a value from before the first wave and passes through every operation. No operation may make a new one.

use crate::polynomial::distinct_up_to;
use crate::spelling::{format_number, quote, quote_name};
use crate::syntax::Operator;
use crate::variable::{Node, Step, Variable};
use crate::{ABSENT, Frame, Timing, Values, codes};
use longmed_message::limits::LEVELS;
use longmed_message::{Code, Fault, Result, examples, suggestion};
use std::sync::Arc;

/// An expression's value in every row.
pub(crate) enum Value {
    Numbers(Vec<f64>),
    /// 0 for false and 1 for true.
    Conditions(Vec<f64>),
    Factor(Factor),
}

pub(crate) struct Factor {
    pub codes: Vec<u32>,
    pub levels: Arc<[String]>,
}

impl Factor {
    pub fn from_conditions(conditions: &[f64]) -> Self {
        let codes: Vec<u32> = conditions.iter().map(|&x| if x.is_nan() { ABSENT } else { x as u32 }).collect();
        Self { codes, levels: ["FALSE".to_owned(), "TRUE".to_owned()].into() }
    }

    /// Each row's entry in a table with one entry a level.
    fn look_up(&self, table: &[f64]) -> Vec<f64> {
        self.codes.iter().map(|&code| table.get(code as usize).copied().unwrap_or(f64::NAN)).collect()
    }

    /// 0 or 1 for each level, if the levels are false and true, or no and yes.
    fn truths(&self) -> Option<Vec<f64>> {
        [["false", "true"], ["no", "yes"]].iter().find_map(|words| {
            let position = |level: &String| words.iter().position(|word| level.eq_ignore_ascii_case(word));
            self.levels.iter().map(|level| position(level).map(|found| found as f64)).collect()
        })
    }

    /// A number for each level, if all are numbers or truths.
    fn numbers(&self) -> Option<Vec<f64>> {
        self.levels.iter().map(|level| label_number(level)).collect::<Option<Vec<f64>>>().or_else(|| self.truths())
    }
}

fn label_number(label: &str) -> Option<f64> {
    label.parse::<f64>().ok().filter(|number| number.is_finite())
}

/// A value that may still be a literal, so that it takes no column.
enum Operand<'a> {
    Column(Value),
    Number(f64),
    Text(&'a str),
}

/// Computes one variable on one frame.
pub(crate) struct Evaluator<'a> {
    frame: &'a dyn Frame,
    variable: &'a Variable,
}

impl<'a> Evaluator<'a> {
    pub fn new(frame: &'a dyn Frame, variable: &'a Variable) -> Self {
        Self { frame, variable }
    }

    pub fn value(&self) -> Result<Value> {
        self.column(&self.variable.node)
    }

    /// The variable where only numbers will do, as inside `poly()` and `ns()`.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        let name = self.variable.references.first().map_or_else(String::new, |used| quote_name(&used.name));
        self.arithmetic(self.operand(&self.variable.node)?, &name)
    }

    pub fn values(&self) -> Result<Values> {
        Ok(match self.value()? {
            Value::Numbers(numbers) | Value::Conditions(numbers) => Values::Numeric(numbers),
            Value::Factor(Factor { codes, levels }) => Values::Factor { codes, levels },
        })
    }

    fn fault(&self, code: Code, message: String) -> Fault {
        code.fault(message).within(format_args!("in {}", self.variable.label))
    }

    fn column(&self, node: &Node) -> Result<Value> {
        match self.operand(node)? {
            Operand::Column(value) => Ok(value),
            literal => self.arithmetic(literal, &node.label).map(Value::Numbers),
        }
    }

    fn operand<'n>(&self, node: &'n Node) -> Result<Operand<'n>> {
        let numbers = |inner: &Node| self.arithmetic(self.operand(inner)?, &inner.label);
        Ok(Operand::Column(match &node.step {
            Step::Number(number) => return Ok(Operand::Number(*number)),
            Step::Text(text) => return Ok(Operand::Text(text)),
            Step::Logical(truth) => Value::Conditions(vec![f64::from(*truth); self.frame.rows()]),
            Step::Column(name, timing) => self.fetch(name, *timing)?,
            Step::Factor(inner) => Value::Factor(self.factor(inner)?),
            Step::AsNumeric(inner) => Value::Numbers(self.as_numeric(self.operand(inner)?, &inner.label)?),
            Step::Not(inner) => {
                Value::Conditions(self.combine(node, numbers(inner)?, Right::None, |x, _| f64::from(x == 0.0))?)
            }
            Step::Map(map, inner) => Value::Numbers(self.combine(node, numbers(inner)?, Right::None, |x, _| map(x))?),
            Step::Fold(fold, first, others) => {
                Value::Numbers(others.iter().try_fold(numbers(first)?, |left, next| {
                    self.combine(node, left, self.right(self.operand(next)?, &next.label)?, fold)
                })?)
            }
            Step::Chain(first, others) => {
                return others.iter().try_fold(self.operand(first)?, |left, (operator, next)| {
                    let left = (left, first.label.as_str());
                    let right = (self.operand(next)?, next.label.as_str());
                    self.binary(node, *operator, left, right).map(Operand::Column)
                });
            }
            Step::In(value, choices) => {
                let mut found = vec![0.0; self.frame.rows()];
                for choice in choices {
                    let left = (self.operand(value)?, value.label.as_str());
                    let equal = self.binary(node, Operator::Equal, left, (self.operand(choice)?, &choice.label))?;
                    found = self.combine(node, found, self.right(Operand::Column(equal), &node.label)?, f64::max)?;
                }
                Value::Conditions(found)
            }
        }))
    }

    /// A data column, once it is checked to be finite and to fit the frame.
    fn fetch(&self, name: &str, timing: Timing) -> Result<Value> {
        let rows = self.frame.rows();
        match self.frame.values(name, timing)? {
            Values::Numeric(numbers) if numbers.len() == rows => match numbers.iter().position(|x| x.is_infinite()) {
                Some(row) => {
                    let message = format!("`{name}` is infinite for {}. Correct the data.", self.frame.describe(row));
                    Err(codes::INFINITE_VALUE.fault(message).naming_subjects())
                }
                None => Ok(Value::Numbers(numbers)),
            },
            Values::Factor { codes, levels }
                if codes.len() == rows
                    && codes.iter().all(|&code| code == ABSENT || (code as usize) < levels.len()) =>
            {
                Ok(Value::Factor(Factor { codes, levels }))
            }
            _ => Err(codes::FRAME_MISMATCH
                .failure(format!("the values of `{name}` do not match the rows or levels of their table"))),
        }
    }

    fn factor(&self, inner: &Node) -> Result<Factor> {
        let numbers = match self.column(inner)? {
            Value::Factor(factor) => return Ok(factor),
            Value::Conditions(conditions) => return Ok(Factor::from_conditions(&conditions)),
            Value::Numbers(numbers) => numbers,
        };

        let distinct = distinct_up_to(&numbers, LEVELS + 1);
        if distinct.len() > LEVELS {
            let message = format!("{} has more than {LEVELS} values. Group them, or drop factor().", inner.label);
            return Err(self.fault(codes::TOO_MANY_LEVELS, message));
        }

        let code = |&x: &f64| if x.is_nan() { ABSENT } else { distinct.partition_point(|&level| level < x) as u32 };
        let levels: Arc<[String]> = distinct.iter().map(|&level| format_number(level)).collect();
        Ok(Factor { codes: numbers.iter().map(code).collect(), levels })
    }

    /// An operand as numbers. Of factors, only those of truths have any.
    fn arithmetic(&self, operand: Operand, label: &str) -> Result<Vec<f64>> {
        match operand {
            Operand::Number(number) => Ok(vec![number; self.frame.rows()]),
            Operand::Column(Value::Numbers(numbers) | Value::Conditions(numbers)) => Ok(numbers),
            Operand::Column(Value::Factor(factor)) => match factor.truths() {
                Some(truths) => Ok(factor.look_up(&truths)),
                None => Err(self.not_a_number(&factor, label)),
            },
            Operand::Text(_) => Err(self.fault(
                codes::NOT_A_NUMBER,
                format!(
                    "the string {label} can only be compared with a categorical variable, by == or !=. \
                 Write a number or a column's name without quotation marks."
                ),
            )),
        }
    }

    /// As [`Self::arithmetic`], but labels that are numbers count too.
    fn as_numeric(&self, operand: Operand, label: &str) -> Result<Vec<f64>> {
        match operand {
            Operand::Column(Value::Factor(factor)) => factor
                .numbers()
                .map(|numbers| factor.look_up(&numbers))
                .ok_or_else(|| self.not_a_number(&factor, label)),
            other => self.arithmetic(other, label),
        }
    }

    fn not_a_number(&self, factor: &Factor, label: &str) -> Fault {
        let remedy = match (factor.numbers(), factor.levels.last()) {
            (None, Some(level)) => format!("Compare it with a level, as in I({label} == {}).", quote(level, '"')),
            _ => format!("To use its labels as numbers, write as.numeric({label})."),
        };

        let levels = examples(factor.levels.iter(), 5);
        self.fault(codes::NOT_A_NUMBER, format!("{label} is categorical ({levels}), but a number is needed. {remedy}"))
    }

    fn right(&self, operand: Operand, label: &str) -> Result<Right> {
        match operand {
            Operand::Number(number) => Ok(Right::Number(number)),
            other => self.arithmetic(other, label).map(Right::Column),
        }
    }

    fn binary(&self, node: &Node, operator: Operator, left: (Operand, &str), right: (Operand, &str)) -> Result<Value> {
        if matches!(operator, Operator::Equal | Operator::Unequal)
            && let Some(mut equal) = self.same_label(&left, &right)?
        {
            if operator == Operator::Unequal {
                equal.iter_mut().for_each(|x| *x = 1.0 - *x);
            }

            return Ok(Value::Conditions(equal));
        }
        let (x, y) = match (operator.compares(), right) {
            (true, (column @ Operand::Column(_), label)) => {
                (self.as_numeric(left.0, left.1)?, Right::Column(self.as_numeric(column, label)?))
            }
            (true, (literal, label)) => (self.as_numeric(left.0, left.1)?, self.right(literal, label)?),
            (false, (operand, label)) => (self.arithmetic(left.0, left.1)?, self.right(operand, label)?),
        };

        let holds: fn(f64, f64) -> bool = match operator {
            Operator::Plus => return self.combine(node, x, y, |x, y| x + y).map(Value::Numbers),
            Operator::Minus => return self.combine(node, x, y, |x, y| x - y).map(Value::Numbers),
            Operator::Times => return self.combine(node, x, y, |x, y| x * y).map(Value::Numbers),
            Operator::Divide => return self.combine(node, x, y, |x, y| x / y).map(Value::Numbers),
            Operator::Power => {
                return self.combine(node, x, y, |x, y| if y == 2.0 { x * x } else { x.powf(y) }).map(Value::Numbers);
            }
            Operator::Equal => |x, y| x == y,
            Operator::Unequal => |x, y| x != y,
            Operator::Less => |x, y| x < y,
            Operator::AtMost => |x, y| x <= y,
            Operator::Greater => |x, y| x > y,
            Operator::AtLeast => |x, y| x >= y,
            Operator::And => |x, y| x != 0.0 && y != 0.0,
            Operator::Or => |x, y| x != 0.0 || y != 0.0,
            Operator::Not | Operator::In | Operator::Colon => unreachable!("never a link of a checked chain"),
        };

        self.combine(node, x, y, |x, y| f64::from(holds(x, y))).map(Value::Conditions)
    }

    /// Whether a factor has the label of a literal or of another factor, or `None` if the operands are not such.
    fn same_label(&self, left: &(Operand, &str), right: &(Operand, &str)) -> Result<Option<Vec<f64>>> {
        let (factor, label, other) = match (left, right) {
            ((Operand::Column(Value::Factor(factor)), label), (other, _))
            | ((other, _), (Operand::Column(Value::Factor(factor)), label)) => (factor, label, other),
            _ => return Ok(None),
        };

        let (literal, matches): (String, Vec<bool>) = match other {
            Operand::Text(text) => (text.to_string(), factor.levels.iter().map(|level| level == text).collect()),
            Operand::Number(0.0 | 1.0) if factor.truths().is_some() => return Ok(None),
            Operand::Number(number) => (
                format_number(*number),
                factor.levels.iter().map(|level| label_number(level) == Some(*number)).collect(),
            ),
            Operand::Column(Value::Factor(other)) if factor.truths().is_none() || other.truths().is_none() => {
                let place = |level: &String| factor.levels.iter().position(|ours| ours == level);
                let places: Vec<Option<usize>> = other.levels.iter().map(place).collect();
                if places.iter().all(Option::is_none) {
                    return Err(self.fault(
                        codes::UNKNOWN_LEVEL,
                        format!("{label} and {} share no level, so are never equal.", right.1),
                    ));
                }

                let equal = |(&ours, &theirs): (&u32, &u32)| match places.get(theirs as usize) {
                    Some(place) if ours != ABSENT => f64::from(*place == Some(ours as usize)),
                    _ => f64::NAN,
                };

                return Ok(Some(factor.codes.iter().zip(&other.codes).map(equal).collect()));
            }
            Operand::Column(_) => return Ok(None),
        };

        if !matches.contains(&true) {
            let remedy = suggestion(&literal, factor.levels.iter());
            return Err(self.fault(codes::UNKNOWN_LEVEL, format!("`{literal}` is not a level of {label}. {remedy}")));
        }

        Ok(Some(factor.look_up(&matches.into_iter().map(f64::from).collect::<Vec<f64>>())))
    }

    /// Applies a function row by row, in place.
    fn combine(
        &self,
        node: &Node,
        mut left: Vec<f64>,
        right: Right,
        function: impl Fn(f64, f64) -> f64,
    ) -> Result<Vec<f64>> {
        for (row, x) in left.iter_mut().enumerate() {
            let y = match &right {
                Right::None => 0.0,
                Right::Number(number) => *number,
                Right::Column(numbers) => numbers[row],
            };

            if x.is_nan() || y.is_nan() {
                *x = f64::NAN;
                continue;
            }

            let result = function(*x, y);
            if !result.is_finite() {
                return Err(self.undefined(node, row, *x, (!matches!(right, Right::None)).then_some(y)));
            }
            *x = result;
        }
        Ok(left)
    }

    #[cold]
    fn undefined(&self, node: &Node, row: usize, x: f64, y: Option<f64>) -> Fault {
        let given = match (&node.step, y) {
            (Step::Map(_, inner), _) => format!("{} is {}", inner.label, format_number(x)),
            (_, y) => format!("it combines {} with {}", format_number(x), format_number(y.unwrap_or(0.0))),
        };

        let message = format!(
            "{} has no finite value for {}, where {given}. Shift or bound the variable, as in log(x + 1) or \
             pmax(x, 0.5), or list the value under `missing` in [data] if it is a missing code.",
            self.variable.label,
            self.frame.describe(row)
        );

        codes::UNDEFINED_VALUE.fault(message).naming_subjects()
    }
}

/// The second argument of a function, if it has one.
enum Right {
    None,
    Number(f64),
    Column(Vec<f64>),
}
