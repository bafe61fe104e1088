#pragma once
#include "binlog/maintenance/purge.h"
