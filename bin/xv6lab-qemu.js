#!/usr/bin/env node
import '../dist/cli/qemu/main.js';
