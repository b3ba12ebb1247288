// The one translation unit, so that two types of one name are a compile error and not a crash.
#include "bindings.hpp"
#include "execution/bindings.hpp"
