#pragma once

/* Starts the declaration of a function whose result can mean "not authentic", or that leaves its
 * output unusable when it fails. A caller that ignores the result gets a warning. */
#define MUST_CHECK __attribute__((warn_unused_result))
