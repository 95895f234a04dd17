name: The avatar speaks an answer, in the right format and to its end
description: the user joined, and asked a question
profile: agent
requirement: call
steps:
  - user.join:
  - user.say: Are you open on Sundays?
  - expect.reply:
---
name: The avatar is interrupted when the user cuts in
description: the user spoke over a long answer
profile: agent
requirement: interrupt
given:
  replies:
    - when: story
      say: >-
        Our bakery opened many years ago, in a narrow street behind the harbour.
        At first it sold only rye bread, which the fishermen took with them to sea.
        Then came the rolls, and after those the cakes for which it is known today.
        The oven has been rebuilt twice, but its door is still the one from the first day.
        Every morning at four the bakers light it, and by six the whole street smells of bread.
        On Sundays the queue goes round the corner, past the old chandler and down to the quay.
steps:
  - user.join:
  - user.say: Tell me your story.
  - user.cut_in: Wait, I meant something else.
  - expect.interrupt:
