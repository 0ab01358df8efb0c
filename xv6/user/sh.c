// The shell. It runs a line straight from its tokens, with no syntax tree:
//
//   list     = pipeline, each ended by ";" or "&" or the end
//   pipeline = command { "|" command }
//   command  = words, or "(" list ")"; either with "<", ">" and ">>" redirections
#include "kernel/param.h"
#include "user/user.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf" // some editors start a script with one
#define MAX_LINE 512
#define MAX_NESTING 8 // each level takes some of the one-page stack

enum { WORD = 'w', APPEND = 'a' }; // any other token's kind is its character

struct token {
  char kind;
  char *text;
};

static struct token tokens[MAX_LINE];

static bool is_redirection(char kind) { return kind == '<' || kind == '>' || kind == APPEND; }

// Cuts the line into words in place, and returns the end of the tokens.
static struct token *tokenize(char *line) {
  struct token *end = tokens;
  bool in_word = false;
  if (strncmp(line, BYTE_ORDER_MARK, 3) == 0) line += 3;
  for (char *at = line; *at && (in_word || *at != '#'); at++) {
    char c = *at;
    bool is_operator = strchr("<>|;&()", c), was_in_word = in_word;
    in_word = !is_operator && !strchr(" \t\r\v", c);
    if (in_word && !was_in_word) *end++ = (struct token){WORD, at};
    if (!in_word) *at = '\0';
    if (c == '>' && at[1] == '>') {
      c = APPEND;
      at++;
    }
    if (is_operator) *end++ = (struct token){c, NULL};
  }
  return end;
}

// Returns what is wrong with the line, if anything, so that no part of a bad line runs.
static const char *syntax_error(const struct token *end) {
  enum { NOTHING, AFTER_PIPE, WORDS, GROUP } seen = NOTHING;
  int depth = 0;
  for (const struct token *token = tokens; token < end; token++) {
    char kind = token->kind;
    bool have_command = seen == WORDS || seen == GROUP;
    if (is_redirection(kind)) {
      if (++token == end || token->kind != WORD) return "a redirection needs a file name";
      if (!have_command) seen = WORDS;
    } else if (kind == WORD) {
      if (seen == GROUP) return "a word follows )";
      seen = WORDS;
    } else if (kind == '(') {
      if (have_command) return "( must start a command";
      if (++depth > MAX_NESTING) return "too many nested (";
      seen = NOTHING;
    } else if (kind == ')') {
      if (--depth < 0) return ") without (";
      if (seen == AFTER_PIPE) return "a command is missing";
      seen = GROUP;
    } else {
      if (!have_command) return "a command is missing";
      seen = kind == '|' ? AFTER_PIPE : NOTHING;
    }
  }
  return depth > 0 ? "( without )" : seen == AFTER_PIPE ? "a command is missing" : NULL;
}

// The first token of one of these kinds outside any inner group, or `end`.
static struct token *find(struct token *token, struct token *end, const char *kinds) {
  for (int depth = 0; token < end && (depth > 0 || !strchr(kinds, token->kind)); token++) {
    depth += (token->kind == '(') - (token->kind == ')');
  }
  return token;
}

static void move_descriptor(int from, int to) {
  if (from == to) return;
  close(to);
  dup(from);
  close(from);
}

static void redirect(char kind, const char *path) {
  int fd = open(path, kind == '<' ? O_RDONLY : O_CREATE | (kind == APPEND ? O_RDWR : O_WRONLY | O_TRUNC));
  struct stat info;
  if (fstat(fd, &info) < 0) die("sh: cannot open %s", path);
  // There is no seek: reading is the only way to the end.
  static char skipped[4096];
  while (kind == APPEND && info.type == T_FILE && read(fd, skipped, sizeof skipped) > 0) continue;
  move_descriptor(fd, kind == '<' ? 0 : 1);
}

static int fork_or_complain(void) {
  int pid = fork();
  if (pid < 0) fprintf(2, "sh: cannot fork\n");
  return pid;
}

static void run_list(struct token *start, struct token *end);

// Replaces this process with the command.
static _Noreturn void become_command(struct token *start, struct token *end) {
  static char *argv[MAX_LINE], in_root[MAX_LINE + 1] = "/";
  struct token *group_end = start->kind == '(' ? find(start + 1, end, ")") : NULL;
  int argc = 0;
  for (struct token *token = group_end ? group_end + 1 : start; token < end; token++) {
    char kind = token->kind;
    if (kind == WORD) argv[argc++] = token->text;
    else redirect(kind, (++token)->text);
  }
  if (group_end) run_list(start + 1, group_end);
  if (argc == 0) exit(0);
  if (argc >= MAXARG) die("sh: a command can have at most %d words", MAXARG - 1);
  exec(argv[0], argv);
  // Programs live in the root, and should still run after cd.
  strcpy(in_root + 1, argv[0]);
  if (!strchr(argv[0], '/')) exec(in_root, argv);
  die("exec %s failed", argv[0]);
}

// Starts every command, and does not wait.
static void start_pipeline(struct token *start, struct token *end) {
  int input = 0;
  while (start < end) {
    struct token *stop = find(start, end, "|");
    int next[2] = {0, 1};
    if (stop < end && pipe(next) < 0) {
      fprintf(2, "sh: cannot make a pipe\n");
      break;
    }
    if (fork_or_complain() == 0) {
      if (stop < end) close(next[0]);
      move_descriptor(input, 0);
      move_descriptor(next[1], 1);
      become_command(start, stop);
    }
    if (input != 0) close(input);
    if (stop < end) close(next[1]);
    input = next[0];
    start = stop + 1;
  }
  if (input != 0) close(input);
}

static bool run_builtin(struct token *start, struct token *end) {
  for (struct token *token = start; token < end; token++) {
    if (token->kind != WORD) return false;
  }
  int operands = end - start - 1;
  if (strcmp(start->text, "exit") == 0) exit(operands ? atoi(start[1].text) : 0);
  if (strcmp(start->text, "cd") != 0) return false;
  const char *path = operands ? start[1].text : "/";
  if (operands > 1) fprintf(2, "usage: cd [PATH]\n");
  else if (chdir(path) < 0) fprintf(2, "cannot cd %s\n", path);
  return true;
}

static void run_list(struct token *start, struct token *end) {
  for (struct token *stop; start < end; start = stop + 1) {
    stop = find(start, end, ";&");
    if (stop == end || stop->kind == ';') {
      if (!run_builtin(start, stop)) start_pipeline(start, stop);
    } else if (fork_or_complain() == 0) {
      // Exiting leaves the commands to init, so nobody here waits for them.
      start_pipeline(start, stop);
      exit(0);
    }
    while (wait(NULL) >= 0) continue;
  }
}

// Reads a byte at a time, to leave the rest of the input to the commands. False at the end of input.
static bool read_line(char *line) {
  int length = 0;
  char c = '\0';
  for (; read(0, &c, 1) == 1 && c != '\n'; length++) {
    if (length < MAX_LINE) line[length] = c;
  }
  if (length >= MAX_LINE) fprintf(2, "sh: a line can have at most %d characters\n", MAX_LINE - 1);
  line[length < MAX_LINE ? length : 0] = '\0';
  return length > 0 || c == '\n';
}

int main(void) {
  static char line[MAX_LINE];
  struct stat input;
  bool interactive = fstat(0, &input) == 0 && input.type == T_DEVICE;
  for (;;) {
    if (interactive) fprintf(2, "$ ");
    if (!read_line(line)) return 0;
    struct token *end = tokenize(line);
    const char *error = syntax_error(end);
    if (error) fprintf(2, "sh: syntax error: %s\n", error);
    else run_list(tokens, end);
  }
}
