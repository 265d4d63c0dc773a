"""Where things are in an encoded program.

The code is one array of 64-bit words. A word holds an integer, the address of another word, or the bits of a float. All
that changes is in a second array, the workspace, which begins with the state. Each thread has its own.
"""

from __future__ import annotations

ABSENT = -1

# The header: the number of variables; addresses in the code; addresses in the workspace. The actions follow it.
VARIABLES, LEVELS, LEVELS_END, FORMULAS, STACK, PENDING, PICKS, CHANGES, ACTIONS = range(9)

# An action: the root of its tree, its plan, and the signal that must be waiting. The plan lists the tree's nodes,
# children first, each followed by 1 if the action has no move without one of that node.
ROOT, PLAN, PLAN_END, SIGNAL, ACTION_SIZE = range(5)

# A level of priority: its signal, and its list of actions.
LEVEL_SIGNAL, LEVEL_ACTIONS, LEVEL_END, LEVEL_SIZE = range(4)

# The kinds of node.
COMMAND, EITHER, SWITCH, PRODUCT, APPARENT, ONLY, SHARE, BRANCH, MEMBERS = range(9)

# A node: its kind, its slot in the workspace, its number of children, two arguments, and the children's addresses.
#   SWITCH   a variable; an index: n, whether the values are consecutive, n values, n + 1 positions among the children
#   ONLY     the sorts that pass; the sorts that are a fault
#   BRANCH   the share; a list: n, and n pairs of a signal and what is added to it
#   MEMBERS  the number of copies. In place of children it has options, those of one source together
KIND, SLOT, COUNT, FIRST_ARGUMENT, SECOND_ARGUMENT, CHILDREN = range(6)

# A command has COUNT ranges (variable, low, high), then STEPS (variable, change), then COMPUTED (variable, formula).
# Within the ranges its rate is FORMULA's value, or else RATE, times min(SERVERS, the variable BUSY) if there is one.
STEPS, COMPUTED, COMMAND_SORT, RATE, BUSY, SERVERS, FORMULA, RANGES = range(3, 11)

# An option of an array: the sum of its source's rates (NaN if they are of both sorts), and the chance that a member
# which took no earlier option takes this one, or goes on to a later one.
SOURCE, TARGET, OPTION_SORT, PACE, CHANCE, LATER, OPTION_SIZE = range(7)

# A slot: the sum of a node's rates (NaN after a fault), their sorts, and the children among which it chooses.
TOTAL, SORTS, CHOICES, CHOICES_END, SLOT_SIZE = range(5)
ACTIVE, PASSIVE, MIXED = 1, 2, 3

# A formula is in postfix form, with two words for each instruction: an operation and its operand.
#   REQUIRE  takes a condition off the stack, and ends the formula if that is 0 or has no value
#   WHOLE    rounds to a whole number that is smaller in size than the operand, or gives NaN
#   NATURAL  gives 1 for a number that is 0 or more, and otherwise NaN
END, NUMBER, VARIABLE, REQUIRE, IF = range(5)
ADD, SUBTRACT, MULTIPLY, DIVIDE, MIN, MAX, EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST, AND, OR = range(5, 19)
POWER, MOD, BINOMIAL = range(19, 22)
NEGATE, NOT, ABS, FLOOR, CEIL, ROUND, WHOLE, NATURAL = range(22, 30)
SQRT, EXP, LOG, SIN, COS, TAN, ASIN, ACOS, ATAN, FACTORIAL = range(30, 40)

LARGEST = 2**53
"""No variable reaches this size, so each is exact as a float."""
